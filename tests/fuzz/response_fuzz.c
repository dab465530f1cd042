/* The input is a response, then perhaps one that updates it, then perhaps a request for it. */
#include "fuzz/fuzz.h"
#include "fuzz/heads.h"
#include "http/storage.h"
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

FUZZ_TARGET(response)
{
    struct parsed_head *parsed = take_head(&input, RESPONSE_HEAD);
    struct buffer text = {0};

    if (parsed == NULL)
        return;
    const struct http_head *response = &parsed->head;
    ENSURE(response->status >= 100 && response->status <= 999);
    ENSURE(response->framing != HTTP_UNTIL_CLOSE || !response->keep_alive);
    http_write_status_line(&text, response->status, response->reason);
    check_relaying(&text, response, RESPONSE_HEAD);
    check_storing(response, input);
    buffer_free(&text);
    free_head(parsed);
}
