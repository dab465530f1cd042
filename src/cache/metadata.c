#include "cache/metadata.h"

#include "base/bytes.h"
#include "spool/spool.h"

#define METADATA_VERSION 2
#define FLAG_SET_COOKIE 1

enum {
    LENGTH,
    FETCH_TIME,
    ARRIVAL_TIME,
    ARRIVAL_AGE,
    EXPIRES,
    NUMBER_COUNT
};
enum {
    SOURCE,
    KEY,
    VARIANT,
    HEAD,
    STRING_COUNT
};

/* All of the metadata but its version, in order. */
struct fields {
    uint8_t flags;
    uint64_t numbers[NUMBER_COUNT];
    struct slice strings[STRING_COUNT];
};

static struct slice without_leading_zeros(const struct address *address)
{
    struct slice bytes = {(const char *)address->bytes, sizeof address->bytes};

    while (bytes.length > 0 && bytes.data[0] == 0)
        bytes = slice_skip(bytes, 1);
    return bytes;
}

static struct fields fields_of(struct metadata metadata)
{
    const struct response_parts *parts = &metadata.response->parts;

    return (struct fields){
        .flags = parts->arrival.set_cookie ? FLAG_SET_COOKIE : 0,
        .numbers = {[LENGTH] = (uint64_t)metadata.length,
                    [FETCH_TIME] = (uint64_t)metadata.fetch_time,
                    [ARRIVAL_TIME] = (uint64_t)parts->arrival.time,
                    [ARRIVAL_AGE] = (uint64_t)parts->arrival.age,
                    [EXPIRES] = parts->expires},
        .strings = {[SOURCE] = without_leading_zeros(&parts->source),
                    [KEY] = parts->key,
                    [VARIANT] = parts->variant,
                    [HEAD] = parts->head},
    };
}

static size_t written_length(struct fields fields)
{
    size_t length = 2; /* version and flags */

    for (size_t index = 0; index < NUMBER_COUNT; index++)
        length += bytes_compact_width(fields.numbers[index]);
    for (size_t index = 0; index < STRING_COUNT; index++)
        length += bytes_compact_width(fields.strings[index].length) + fields.strings[index].length;
    return length;
}

size_t metadata_length(struct metadata metadata)
{
    return written_length(fields_of(metadata));
}

bool metadata_fits(struct response *response)
{
    return metadata_length((struct metadata){response, INT64_MAX, INT64_MAX}) <=
           SPOOL_METADATA_LIMIT;
}

void metadata_write(struct buffer *output, struct metadata metadata)
{
    struct fields fields = fields_of(metadata);

    buffer_reserve(output, written_length(fields));
    bytes_put(output, METADATA_VERSION, 1);
    bytes_put(output, fields.flags, 1);
    for (size_t index = 0; index < NUMBER_COUNT; index++)
        bytes_put_compact(output, fields.numbers[index]);
    for (size_t index = 0; index < STRING_COUNT; index++) {
        bytes_put_compact(output, fields.strings[index].length);
        buffer_append(output, fields.strings[index]);
    }
}

static void read_version_1(struct byte_reader *reader, struct fields *fields)
{
    for (size_t index = 0; index < NUMBER_COUNT; index++)
        fields->numbers[index] = bytes_get(reader, index == EXPIRES ? 4 : 8);
    fields->strings[SOURCE] = bytes_take(reader, sizeof(struct address));
    for (size_t index = KEY; index < STRING_COUNT; index++)
        fields->strings[index] = bytes_get_slice(reader);
}

static void read_version_2(struct byte_reader *reader, struct fields *fields)
{
    for (size_t index = 0; index < NUMBER_COUNT; index++)
        fields->numbers[index] = bytes_get_compact(reader);
    for (size_t index = 0; index < STRING_COUNT; index++)
        fields->strings[index] = bytes_take(reader, bytes_get_compact(reader));
}

static bool read_fields(struct slice bytes, struct fields *fields)
{
    struct byte_reader reader = {.rest = bytes};
    uint64_t version = bytes_get(&reader, 1);

    if (version == 0 || version > METADATA_VERSION)
        return false;
    fields->flags = (uint8_t)bytes_get(&reader, 1);
    (version == 1 ? read_version_1 : read_version_2)(&reader, fields);
    for (size_t index = 0; index < NUMBER_COUNT; index++)
        reader.overrun |=
            fields->numbers[index] > (index == EXPIRES ? UINT32_MAX : METADATA_NUMBER_LIMIT);
    return !reader.overrun && fields->strings[SOURCE].length <= sizeof(struct address);
}

bool metadata_read(struct slice bytes, struct metadata *metadata)
{
    struct fields fields;

    if (!read_fields(bytes, &fields))
        return false;

    struct slice source = fields.strings[SOURCE];
    struct response_parts parts = {
        .key = fields.strings[KEY],
        .head = fields.strings[HEAD],
        .variant = fields.strings[VARIANT],
        .arrival = {.time = (int64_t)fields.numbers[ARRIVAL_TIME],
                    .age = (int64_t)fields.numbers[ARRIVAL_AGE],
                    .set_cookie = (fields.flags & FLAG_SET_COOKIE) != 0},
        .expires = (uint32_t)fields.numbers[EXPIRES],
    };
    memcpy(parts.source.bytes + sizeof parts.source - source.length, source.data, source.length);
    *metadata = (struct metadata){response_restore(&parts), (int64_t)fields.numbers[LENGTH],
                                  (int64_t)fields.numbers[FETCH_TIME]};
    return metadata->response != NULL;
}
