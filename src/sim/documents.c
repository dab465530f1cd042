#include "sim/documents.h"

#include "base/hash.h"

/* A count of bytes sent varies with headers such as Age, and with the framing of chunks. */
#define HEADER_WOBBLE 256
#define BYTES_PER_FRAMING_BYTE 500

void documents_free(struct documents *documents)
{
    key_map_free(&documents->latest);
    key_map_free(&documents->by_size);
}

/* Absent keys give 0, which wraps to NO_OBJECT. */
static uint32_t look_up(const struct key_map *map, uint64_t key)
{
    return key_map_get(map, key) - 1;
}

static bool has_size(const struct documents *documents, uint32_t object,
                     const struct record *record)
{
    int64_t wobble =
        record->size_has_headers ? HEADER_WOBBLE + record->size / BYTES_PER_FRAMING_BYTE : 0;

    return object != NO_OBJECT &&
           llabs((int64_t)documents->trace->objects[object].size - record->size) <= wobble;
}

/* Sizes that wobble are filed in bands, and sought in the neighbouring bands too. */
static uint64_t size_key(const struct record *record, int64_t band_offset)
{
    int64_t band = record->size_has_headers ? record->size / HEADER_WOBBLE : record->size;

    return hash_number(record->url + (uint64_t)(band + band_offset));
}

static uint32_t find_by_size(const struct documents *documents, const struct record *record)
{
    static const int64_t band_offsets[] = {0, -1, 1};

    for (size_t index = 0; index < COUNT_OF(band_offsets); index++) {
        uint32_t object = look_up(&documents->by_size, size_key(record, band_offsets[index]));

        if (has_size(documents, object, record))
            return object;
    }
    return NO_OBJECT;
}

static uint32_t find(const struct documents *documents, const struct record *record,
                     uint32_t latest)
{
    /* Without the query, only the log's own word shows that two requests were for one object. */
    if (record->query_hidden)
        return record->testimony == TESTIMONY_UNCHANGED ? find_by_size(documents, record)
                                                        : NO_OBJECT;
    if (record->size == 0)
        return latest;
    if (record->testimony == TESTIMONY_CHANGED)
        return NO_OBJECT;
    if (has_size(documents, latest, record))
        return latest;
    if (documents->keep_versions)
        return find_by_size(documents, record);
    return record->testimony == TESTIMONY_UNCHANGED ? latest : NO_OBJECT;
}

static uint32_t add(struct documents *documents, const struct record *record, uint32_t latest)
{
    struct trace *trace = documents->trace;
    uint32_t object = (uint32_t)trace->object_count++;
    bool shares_url = record->query_hidden || documents->keep_versions;

    if (object == documents->object_capacity) {
        documents->object_capacity = MAX(2 * documents->object_capacity, 1024);
        trace->objects =
            reallocate(trace->objects, documents->object_capacity, sizeof *trace->objects);
    }
    trace->objects[object] = (struct trace_object){
        .key = shares_url ? hash_number(record->url + object) : record->url,
        .size = (uint64_t)record->size,
        .media_type = record->media_type,
        .replaces = shares_url ? NO_OBJECT : latest,
        .site = (uint32_t)record->site,
    };
    if (shares_url)
        key_map_set(&documents->by_size, size_key(record, 0), object + 1);
    trace->changed_documents += trace->objects[object].replaces != NO_OBJECT;
    return object;
}

uint32_t documents_identify(struct documents *documents, const struct record *record)
{
    uint32_t latest = look_up(&documents->latest, record->url);
    uint32_t found = find(documents, record, latest);

    if (found == NO_OBJECT && record->size == 0)
        return NO_OBJECT;
    if (found == NO_OBJECT)
        found = add(documents, record, latest);
    if (found != latest)
        key_map_set(&documents->latest, record->url, found + 1);
    documents->trace->hidden_queries += record->query_hidden;

    struct trace_object *object = &documents->trace->objects[found];

    if (record->latency > 0)
        object->cost += (record->latency - object->cost) / (float)++object->fetches;
    return found;
}
