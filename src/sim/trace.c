#include "sim/trace.h"

#include "sim/documents.h"
#include "sim/latency.h"
#include "sim/progress.h"

/* Leaves room in 64 bits for any overhead on top. */
#define TRACE_BYTES_LIMIT (INT64_MAX / 4)

/* A file, and its record that is next in turn. */
struct head {
    struct source *source;
    struct record record;
};

struct loader {
    struct trace *trace;
    struct documents documents;
    size_t request_capacity;
    struct head *heads; /* of the files that have not ended, in the order given */
    size_t head_count;
};

static bool advance(struct loader *loader, struct head *head, struct failure *failure)
{
    enum source_outcome outcome = trace_source_next(head->source, &head->record, failure);

    if (outcome == SOURCE_ENDED) {
        trace_source_close(head->source);
        loader->head_count--;
        memmove(head, head + 1, (size_t)(loader->heads + loader->head_count - head) * sizeof *head);
    }
    return outcome != SOURCE_FAILED;
}

static bool open_all(struct loader *loader, const struct trace_settings *settings,
                     struct failure *failure)
{
    for (size_t index = 0; index < settings->path_count; index++) {
        struct head *head = &loader->heads[loader->head_count];

        head->source = trace_source_open(settings->paths[index], &settings->field_names,
                                         &loader->trace->reading, failure);
        if (head->source == NULL)
            return false;
        loader->head_count++;
        if (!advance(loader, head, failure))
            return false;
    }
    return true;
}

static struct head *earliest(const struct loader *loader)
{
    struct head *best = loader->heads;

    for (size_t index = 1; index < loader->head_count; index++) {
        if (loader->heads[index].record.time < best->record.time)
            best = &loader->heads[index];
    }
    return best;
}

/* Moves the trace's clock, which never goes back, to a record. */
static uint32_t pause_before(struct trace *trace, const struct record *record)
{
    trace->untimed_requests += !record->timed;
    if (trace->request_count == 0) {
        trace->start = trace->end = record->timed ? MAX(record->time, 0) : TRACE_EPOCH;
        return 0;
    }

    int64_t pause = record->timed ? MAX(record->time - trace->end, 0) : TRACE_TICK;
    uint32_t pause_ms = (uint32_t)MIN(pause / MILLISECOND, UINT32_MAX);

    trace->end += pause_ms * MILLISECOND;
    return pause_ms;
}

static bool add_request(struct loader *loader, const struct record *record, struct failure *failure)
{
    struct trace *trace = loader->trace;
    uint32_t object = documents_identify(&loader->documents, record);

    if (object == NO_OBJECT) {
        trace->reading.skipped[SKIP_NO_SIZE]++;
        return true;
    }
    trace->assumed_units += record->unit_assumed;
    trace->bytes += (int64_t)trace->objects[object].size;
    if (trace->request_count == NO_REQUEST - 1 || trace->bytes > TRACE_BYTES_LIMIT)
        return fail(failure, "the trace is too long: the limits are 4 billion requests and 2 EiB");
    if (trace->request_count == loader->request_capacity) {
        loader->request_capacity = MAX(2 * loader->request_capacity, 1024);
        trace->requests =
            reallocate(trace->requests, loader->request_capacity, sizeof *trace->requests);
    }

    uint32_t pause_ms = pause_before(trace, record);

    trace->requests[trace->request_count++] = (struct trace_request){object, pause_ms, NO_REQUEST};
    if (trace->request_count % PROGRESS_STEP == 0)
        progress_show("Reading: %.1f million requests", (double)trace->request_count / 1e6);
    return true;
}

static bool read_all(struct loader *loader, struct failure *failure)
{
    while (loader->head_count > 0) {
        struct head *head = earliest(loader);

        if (!add_request(loader, &head->record, failure) || !advance(loader, head, failure))
            return false;
    }
    return true;
}

bool trace_load(struct trace *trace, const struct trace_settings *settings, struct failure *failure)
{
    struct loader loader = {
        .trace = trace,
        .documents = {.trace = trace, .keep_versions = settings->keep_versions},
        .heads = allocate(settings->path_count * sizeof(struct head)),
    };

    *trace = (struct trace){0};

    bool loaded =
        open_all(&loader, settings, failure) && read_all(&loader, failure) &&
        field_names_check_found(&settings->field_names, trace->reading.named_fields, failure);

    progress_clear();
    for (size_t index = 0; index < loader.head_count; index++)
        trace_source_close(loader.heads[index].source);
    free(loader.heads);
    documents_free(&loader.documents);
    if (loaded) {
        latency_fill_in(trace);
        trace_link(trace);
    }
    return loaded;
}

void trace_link(struct trace *trace)
{
    uint32_t *upcoming = allocate_raw((trace->object_count + 1) * sizeof *upcoming);

    memset(upcoming, 0xff, trace->object_count * sizeof *upcoming);
    trace->bytes = 0;
    trace->miss_seconds = 0;
    for (size_t index = trace->request_count; index-- > 0;) {
        struct trace_request *request = &trace->requests[index];

        request->next = upcoming[request->object];
        upcoming[request->object] = (uint32_t)index;
        trace->bytes += (int64_t)trace->objects[request->object].size;
        trace->miss_seconds += trace->objects[request->object].cost;
    }
    free(upcoming);
}

void trace_free(struct trace *trace)
{
    free(trace->requests);
    free(trace->objects);
    free(trace->rates);
}
