#include "fuzz/heads.h"

#include "fuzz/fuzz.h"

static enum http_progress find(struct slice input, size_t *length, enum head_kind kind)
{
    struct http_fault fault = {0};
    enum http_progress progress =
        (kind == REQUEST_HEAD ? http_find_request : http_find_response)(input, length, &fault);

    ENSURE((progress == HTTP_INVALID) == (fault.cause != NULL));
    return progress;
}

static bool holds_none_of(struct slice text, struct slice bytes)
{
    for (size_t index = 0; index < bytes.length && text.length > 0; index++)
        if (memchr(text.data, bytes.data[index], text.length) != NULL)
            return false;
    return true;
}

/* No line may be split, and none of a request skipped: each unfolded line is one field. */
static void check_lines(struct slice text, const struct http_head *head)
{
    size_t lines = 0;

    while (text.length > 0) {
        struct slice line = slice_cut(&text, '\n');
        lines += line.length > 0 && !slice_equals(line, SLICE("\r"));
    }
    ENSURE(http_is_response(head) ? lines > head->field_count : lines == 1 + head->field_count);
    ENSURE(holds_none_of(head->target, SLICE("\r\n\0 \t")));
    ENSURE(holds_none_of(head->reason, SLICE("\r\n\0")));
    for (size_t index = 0; index < head->field_count; index++) {
        const struct http_field *field = &head->fields[index];
        ENSURE(field->name.length > 0 && holds_none_of(field->name, SLICE("\r\n\0 \t:")));
        ENSURE(holds_none_of(field->value, SLICE("\r\n\0")));
    }
}

static struct parsed_head *parse(struct slice text, enum head_kind kind, struct http_fault *fault)
{
    struct parsed_head *parsed = allocate_raw(sizeof *parsed);
    enum http_verb method = kind == STORED_HEAD ? HTTP_METHOD_HEAD : HTTP_METHOD_GET;

    parsed->text = fuzz_copy(text);
    if (kind == REQUEST_HEAD
            ? http_parse_request(parsed->text, text.length, &parsed->head, fault)
            : http_parse_response(parsed->text, text.length, method, &parsed->head, fault)) {
        check_lines((struct slice){parsed->text, text.length}, &parsed->head);
        return parsed;
    }
    ENSURE(fault->status >= 400 && fault->cause != NULL);
    free_head(parsed);
    return NULL;
}

struct parsed_head *take_head(struct slice *input, enum head_kind kind)
{
    size_t length = 0, trickled_length = 0;
    enum http_progress progress = find(*input, &length, kind), trickled = HTTP_INCOMPLETE;
    struct http_fault fault;

    for (size_t count = 0; trickled == HTTP_INCOMPLETE && count < input->length;) {
        count += 1 + count / 32;
        trickled = find(slice_first(*input, count), &trickled_length, kind);
    }
    ENSURE(trickled == progress);
    if (progress != HTTP_COMPLETE) {
        /* Text from a damaged disk reaches the parser without having been searched. */
        free_head(parse(*input, kind, &fault));
        return NULL;
    }
    ENSURE(trickled_length == length);
    struct slice text = slice_first(*input, length);
    *input = slice_skip(*input, length);
    return parse(text, kind, &fault);
}

struct parsed_head *parse_own_head(const struct buffer *text, enum head_kind kind)
{
    struct slice bytes = buffer_slice(text);
    struct http_fault fault;
    struct parsed_head *parsed = parse(bytes, kind, &fault);

    if (parsed == NULL) {
        ENSURE(kind == REQUEST_HEAD && strstr(fault.cause, "256 fields") != NULL);
        return NULL;
    }
    ENSURE(memcmp(parsed->text, bytes.data, bytes.length) == 0);
    ENSURE(!parsed->head.doubtful);
    return parsed;
}

struct parsed_head *head_with_value(const char *opening, struct slice value, enum head_kind kind)
{
    struct buffer text = {0};
    struct http_fault fault;

    buffer_append(&text, slice_from(opening));
    buffer_append(&text, value);
    buffer_append(&text, SLICE("\r\n\r\n"));
    struct parsed_head *parsed = parse(buffer_slice(&text), kind, &fault);
    buffer_free(&text);
    return parsed;
}

void free_head(struct parsed_head *parsed)
{
    if (parsed != NULL)
        free(parsed->text);
    free(parsed);
}

static void check_same_fields(const struct http_head *head, const struct http_head *copy)
{
    const struct http_field *copied = copy->fields;

    for (size_t index = 0; index < head->field_count; index++) {
        const struct http_field *field = &head->fields[index];
        if (field->hop_by_hop || field->id == HTTP_CONTENT_LENGTH)
            continue;
        ENSURE(copied < copy->fields + copy->field_count && !copied->hop_by_hop);
        ENSURE(slice_equals(field->name, copied->name) &&
               slice_equals(field->value, copied->value));
        copied++;
    }
    bool framed = head->framing == HTTP_CHUNKED || head->framing == HTTP_BY_LENGTH;
    ENSURE(copied + framed == copy->fields + copy->field_count);
}

static void check_written_alike(const struct http_head *head, const struct http_head *copy)
{
    struct buffer first = {0}, second = {0};

    http_write_fields(&first, head, 0);
    http_write_fields(&second, copy, 0);
    ENSURE(slice_equals(buffer_slice(&first), buffer_slice(&second)));
    buffer_free(&first);
    buffer_free(&second);
}

void check_relaying(struct buffer *text, const struct http_head *head, enum head_kind kind)
{
    http_write_fields(text, head, 0);
    if (head->framing == HTTP_CHUNKED)
        buffer_append(text, SLICE("Transfer-Encoding: chunked\r\n"));
    if (head->framing == HTTP_BY_LENGTH)
        buffer_printf(text, "Content-Length: %lld\r\n", (long long)head->content_length);
    buffer_append(text, SLICE("\r\n"));

    struct parsed_head *parsed = parse_own_head(text, kind);
    if (parsed != NULL) {
        const struct http_head *copy = &parsed->head;
        ENSURE(copy->framing == head->framing);
        ENSURE(copy->framing != HTTP_BY_LENGTH || copy->content_length == head->content_length);
        ENSURE(copy->method == head->method && slice_equals(copy->target, head->target));
        ENSURE(copy->status == head->status && slice_equals(copy->reason, head->reason));
        if (head->crowded_lines.length == 0 && copy->crowded_lines.length == 0)
            check_same_fields(head, copy);
        check_written_alike(head, copy);
    }
    free_head(parsed);
}
