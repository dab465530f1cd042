#include "transaction/source.h"

#include "base/counters.h"
#include "base/hash.h"
#include "cache/fill.h"
#include "http/extent.h"
#include "http/validation.h"

#define SILENCE_LIMIT MIB

/* The client would hear nothing while the body got that far. The whole of it starts at once. */
static bool is_far_off(const struct object *object, struct http_span span)
{
    return object_ignores_ranges(object) &&
           span.start > object_stored_bytes(object) + SILENCE_LIMIT;
}

/* Leaves in `ranges` the spans to send, and returns 206 or 416; or 0 if the whole is to be sent. */
static int plan_ranges(struct source *source, const struct http_head *request,
                       const struct http_head *stored, const struct fetch_result *fetched)
{
    bool origin_chose_part = fetched != NULL && fetched->status == 206;
    /* Cutting from a body that is not kept would make the client wait for nothing. */
    bool origin_chose_whole = fetched != NULL && !origin_chose_part && !fetched->is_being_stored;

    if (stored->status != 200 || source->length == HTTP_LENGTH_UNKNOWN || origin_chose_whole ||
        !(origin_chose_part || http_if_range_holds(request, stored)) ||
        !http_parse_range(request, &source->ranges) ||
        !http_fit_ranges(&source->ranges, source->length))
        return 0;
    if (source->ranges.count == 0)
        return 416;
    return is_far_off(source->stored.object, source->ranges.spans[0]) ? 0 : 206;
}

static int plan_conditions(struct source *source, const struct http_head *request,
                           const struct fetch_result *fetched)
{
    const uint64_t conditions =
        HTTP_BIT(HTTP_IF_NONE_MATCH) | HTTP_BIT(HTTP_IF_MODIFIED_SINCE) | HTTP_BIT(HTTP_RANGE);
    struct http_head stored;

    if ((request->present & conditions) == 0 || request->method == HTTP_METHOD_POST ||
        source->stored.response == NULL)
        return 0;
    response_parse(source->stored.response, &stored);
    if (!(fetched != NULL && fetched->saw_conditions) &&
        http_is_not_modified(request, &stored, clock_wall()))
        return 304;
    return plan_ranges(source, request, &stored, fetched);
}

static void plan(struct source *source, const struct http_head *request,
                 const struct fetch_result *fetched)
{
    const struct response *response = source->stored.response;
    int status = plan_conditions(source, request, fetched);

    if (status == 0) {
        status = response != NULL ? response->freshness.status : fetched->status;
        source->ranges.count = 1;
        source->ranges.spans[0] = (struct http_span){0, HTTP_TO_THE_END};
    }
    if (!http_response_has_body(request->method, status))
        source->ranges.count = 0;
    source->status = status;
}

static void open_reader(struct source *source, struct http_span span)
{
    reader_close(&source->reader);
    reader_open(&source->reader, source->stored.object, span, source->wake);
    source->reader.may_borrow = source->may_borrow;
}

void source_open_stored(struct source *source, const struct http_head *request,
                        struct stored stored)
{
    ENSURE(source->stored.object == NULL);
    source->stored = stored_hold(stored);
    source->length = object_length(stored.object);
    ENSURE(source->stored.response != NULL);
    plan(source, request, NULL);
    if (source->ranges.count > 0)
        open_reader(source, source->ranges.spans[0]);
}

void source_open_fetched(struct source *source, const struct http_head *request,
                         const struct fetch_result *result)
{
    struct reader *reader = &source->reader;

    ENSURE(source->stored.object == NULL && reader->object == result->stored.object);
    source->stored = stored_hold(result->stored);
    source->length = result->length;
    plan(source, request, result);
    reader->may_borrow = source->may_borrow;
    if (source->ranges.count == 0)
        reader_close(reader);
    else if (reader->attached && source->ranges.spans[0].start >= reader->start)
        reader_seek(reader, source->ranges.spans[0]);
    else
        open_reader(source, source->ranges.spans[0]);
}

void source_close(struct source *source)
{
    reader_close(&source->reader);
    stored_release(&source->stored);
    object_release(source->bypassed);
    source->bypassed = NULL;
    source->next_part = 0;
    source->has_loan = source->is_apart = source->awaits_proof = false;
    buffer_clear(&source->text);
}

/* With `part` one past the last, writes the closing delimiter. */
static void write_part_head(struct source *source, size_t part)
{
    struct slice content_type = source->stored.response->content_type;
    bool is_end = part == source->ranges.count;

    buffer_printf(&source->text, "\r\n--%016llx%s\r\n", (unsigned long long)source->boundary,
                  is_end ? "--" : "");
    if (is_end)
        return;
    if (content_type.length > 0)
        http_write_field(&source->text, SLICE("Content-Type"), content_type);
    http_write_content_range(&source->text, source->ranges.spans[part], source->length);
    buffer_append(&source->text, SLICE("\r\n"));
}

int64_t source_make_multipart(struct source *source)
{
    int64_t length = 0;

    source->boundary = random_secret();
    for (size_t part = 0; part <= source->ranges.count; part++) {
        write_part_head(source, part);
        length += (int64_t)buffer_length(&source->text);
        buffer_clear(&source->text);
        if (part < source->ranges.count)
            length += source->ranges.spans[part].end - source->ranges.spans[part].start;
    }
    write_part_head(source, 0);
    source->next_part = 1;
    return length;
}

static void begin_next_part(struct source *source)
{
    write_part_head(source, source->next_part);
    if (source->next_part < source->ranges.count)
        open_reader(source, source->ranges.spans[source->next_part++]);
    else
        source->next_part = 0;
}

bool source_is_whole_body(const struct source *source)
{
    struct http_span span = source->ranges.spans[0];

    return source->ranges.count == 1 && span.start == 0 && span.end >= source->length;
}

void source_await_proof(struct source *source)
{
    struct object *object = source->stored.object;
    struct http_span whole = http_whole_span(object_length(object));

    /* In this order, as a fetch that fails meanwhile leaves a gap. */
    source->awaits_proof = source_is_whole_body(source) &&
                           (object_is_arriving(object, whole) || object_has_gap(object, whole));
    if (source->awaits_proof)
        reader_prepare_replay(&source->reader);
}

bool source_has_gap(const struct source *source)
{
    for (size_t index = 0; index < source->ranges.count; index++)
        if (object_has_gap(source->stored.object, source->ranges.spans[index]))
            return true;
    return false;
}

enum read_status source_peek(struct source *source)
{
    struct piece piece = {0};
    enum read_status status = reader_next(&source->reader, &piece);

    /* Asking for a loan a second time would cost system calls. */
    source->has_loan = status == READ_LOAN;
    source->loan = piece.loan;
    return status;
}

enum read_status source_next(struct source *source, struct piece *piece)
{
    if (buffer_length(&source->text) == 0) {
        enum read_status status = READ_LOAN;
        piece->loan = source->loan;
        if (!source->has_loan)
            status = reader_next(&source->reader, piece);
        source->has_loan = false;
        if (status != READ_END || source->next_part == 0)
            return status;
        begin_next_part(source);
    }
    source->has_loan = false;
    piece->bytes = buffer_slice(&source->text);
    return READ_BYTES;
}

void source_advance(struct source *source, size_t count)
{
    if (buffer_length(&source->text) > 0)
        buffer_consume(&source->text, count);
    else
        reader_advance(&source->reader, count);
}

/* Takes over the reference to `object`, and returns the one to the object that it replaces. */
static struct object *move_to(struct source *source, struct object *object)
{
    struct object *previous = source->stored.object;

    reader_move(&source->reader, object);
    source->stored.object = object;
    return previous;
}

void source_begin_bypass(struct source *source, bool has_origin)
{
    struct object *object = source->stored.object;

    ENSURE(source->bypassed == NULL);
    if (!has_origin || (source->reader.position > 0 && !object_takes_ranges(object))) {
        reader_move(&source->reader, object);
        return;
    }
    source->bypassed = move_to(source, object_create_twin(source->stored));
    counter_add(COUNTER_STREAMS_RELAYED, 1);
}

bool source_end_bypass(struct source *source)
{
    if (source->bypassed == NULL)
        return false;
    object_release(move_to(source, source->bypassed));
    source->bypassed = NULL;
    return true;
}

void source_keep_apart(struct source *source)
{
    object_release(move_to(source, object_create_twin(source->stored)));
    source->is_apart = true;
}

void source_follow_reader(struct source *source, struct object *copy)
{
    ENSURE(source->reader.object == copy);
    object_release(source->bypassed);
    source->bypassed = NULL;
    object_release(source->stored.object);
    source->stored.object = object_hold(copy);
}
