/* The input is a response, then perhaps one that updates it, then perhaps a request for it. */
#include "fuzz/fuzz.h"
#include "fuzz/heads.h"
#include "http/storage.h"
#include "http/syntax.h"
#include "http/validation.h"

static void check_shareable(const struct http_head *stored)
{
    bool withheld[HTTP_FIELD_LIMIT] = {0};

    ENSURE(stored->status != 206 && http_has(stored, HTTP_DATE));
    ENSURE(!http_has(stored, HTTP_SET_COOKIE) && !http_has(stored, HTTP_AGE) &&
           !http_has(stored, HTTP_CONTENT_LENGTH));
    http_mark_withheld(stored, stored, withheld);
    for (size_t index = 0; index < stored->field_count; index++)
        ENSURE(!stored->fields[index].hop_by_hop && !withheld[index]);
}

/* After a restart the stored head is all that there is, so it must say the same. */
static void check_same_meaning(const struct http_head *response, const struct http_head *stored)
{
    struct http_arrival arrival = http_note_arrival(response, FUZZ_NOW, FUZZ_NOW);
    struct http_freshness before, after;
    struct buffer vary = {0}, stored_vary = {0};

    http_read_freshness(response, arrival, &before);
    http_read_freshness(stored, arrival, &after);
    ENSURE(arrival.age >= 0 && before.status == after.status);
    ENSURE(before.explicit_lifetime == after.explicit_lifetime);
    ENSURE(before.unchanged_for == after.unchanged_for);
    ENSURE(before.directives.is_private == after.directives.is_private);
    http_write_vary(&vary, response);
    http_write_vary(&stored_vary, stored);
    ENSURE(slice_equals(buffer_slice(&vary), buffer_slice(&stored_vary)));
    buffer_free(&vary);
    buffer_free(&stored_vary);
}

static void check_update(const struct http_head *stored, const struct http_head *update)
{
    struct buffer text = {0};

    http_write_updated_head(&text, stored, update, FUZZ_NOW);
    struct parsed_head *parsed = parse_own_head(&text, STORED_HEAD);
    if (parsed != NULL) {
        const struct http_head *updated = &parsed->head;
        check_shareable(updated);
        ENSURE(updated->status == stored->status);
        ENSURE(slice_equals(http_value(updated, HTTP_ETAG), http_value(stored, HTTP_ETAG)));
        ENSURE(slice_equals(http_value(updated, HTTP_CONTENT_ENCODING),
                            http_value(stored, HTTP_CONTENT_ENCODING)));
        ENSURE(!http_confirms(update, stored, 0) || http_confirms(update, updated, 0));
    }
    free_head(parsed);
    buffer_free(&text);
}

static void check_conditions(const struct http_head *stored, const struct http_head *request)
{
    struct buffer text = {0};

    if (http_has(request, HTTP_IF_RANGE) && http_if_range_holds(request, stored))
        ENSURE(http_strong_validator(stored).length > 0);
    if (!http_is_not_modified(request, stored, FUZZ_NOW))
        return;
    http_write_not_modified(&text, stored);
    buffer_append(&text, SLICE("\r\n"));
    struct parsed_head *answer = parse_own_head(&text, RESPONSE_HEAD);
    ENSURE(answer == NULL || http_confirms(&answer->head, stored, 0));
    free_head(answer);
    buffer_free(&text);
}

static void check_storing(const struct http_head *response, struct slice rest)
{
    struct buffer text = {0};

    http_write_stored_head(&text, response, FUZZ_NOW);
    struct parsed_head *stored = parse_own_head(&text, STORED_HEAD);
    struct parsed_head *update = take_head(&rest, RESPONSE_HEAD);
    struct parsed_head *request = take_head(&rest, REQUEST_HEAD);
    if (stored != NULL) {
        check_shareable(&stored->head);
        check_same_meaning(response, &stored->head);
        if (update != NULL)
            check_update(&stored->head, &update->head);
        if (request != NULL)
            check_conditions(&stored->head, &request->head);
    }
    free_head(request);
    free_head(update);
    free_head(stored);
    buffer_free(&text);
}

/* The rules for requests are the strict ones. They differ only on control bytes in values. */
static void check_strictly(struct slice head)
{
    struct slice status_line = http_cut_line(&head);

    ENSURE(slice_starts_with(status_line, SLICE("HTTP/1.1 ")) && status_line.data[12] == ' ');
    ENSURE(!http_has_control(status_line));
    for (struct slice line; (line = http_cut_line(&head)).length > 0;) {
        ENSURE(head.data[-2] == '\r' && memchr(line.data, '\r', line.length) == NULL);
        if (http_has_control(line))
            continue;
        struct parsed_head *request = head_with_value("POST / HTTP/1.0\r\n", line, REQUEST_HEAD);
        ENSURE(request != NULL ? request->head.field_count == 1
                               : slice_equals(line, SLICE("Transfer-Encoding: chunked")));
        free_head(request);
    }
    ENSURE(head.length == 0);
}

static void check_writing_anew(const struct http_head *response)
{
    struct buffer text = {0};

    ENSURE(response->status >= 100 && response->status <= 999);
    ENSURE(!response->keep_alive || (response->framing != HTTP_UNTIL_CLOSE && !response->doubtful));
    if (response->framing != HTTP_NO_BODY && http_has(response, HTTP_TRANSFER_ENCODING))
        ENSURE(response->doubtful || !http_has(response, HTTP_CONTENT_LENGTH));
    http_write_status_line(&text, response->status, response->reason);
    check_relaying(&text, response, RESPONSE_HEAD);
    check_strictly(buffer_slice(&text));
    buffer_free(&text);
}

/* Behind a crowd of other fields, those of the input must mean just what they did. */
static void check_in_a_crowd(struct slice input, const struct http_head *response)
{
    struct buffer text = {0}, crowd = {0}, written = {0};

    if (!slice_starts_with(input, SLICE("HTTP/1.1 200 OK\r\nC")) || input.length > KIB ||
        http_lists(response, HTTP_CONNECTION, SLICE("X")))
        return;
    for (size_t count = 0; count < HTTP_FIELD_LIMIT; count++)
        buffer_append(&crowd, SLICE("X: y\r\n"));
    buffer_append(&text, SLICE("HTTP/1.1 200 OK\r\n"));
    buffer_append(&text, buffer_slice(&crowd));
    buffer_append(&text, slice_skip(input, strlen("HTTP/1.1 200 OK\r\n")));

    struct slice rest = buffer_slice(&text);
    struct parsed_head *crowded = take_head(&rest, RESPONSE_HEAD);
    ENSURE(crowded != NULL || response->field_count > 6);
    if (crowded != NULL) {
        ENSURE(crowded->head.framing == response->framing);
        ENSURE(crowded->head.content_length == response->content_length);
        http_write_fields(&crowd, response, 0);
        http_write_fields(&written, &crowded->head, 0);
        ENSURE(slice_equals(buffer_slice(&written), buffer_slice(&crowd)));
    }
    free_head(crowded);
    buffer_free(&written);
    buffer_free(&crowd);
    buffer_free(&text);
}

FUZZ_TARGET(response)
{
    struct slice rest = input;
    struct parsed_head *parsed = take_head(&rest, RESPONSE_HEAD);

    if (parsed == NULL)
        return;
    ENSURE(!http_is_simple_response(input, true));
    check_writing_anew(&parsed->head);
    check_in_a_crowd(input, &parsed->head);
    if (parsed->head.field_count < HTTP_FIELD_LIMIT)
        check_storing(&parsed->head, rest);
    free_head(parsed);
}
