/* A label that is accepted can be judged for reuse, and is written again as it was read. */
#include "base/clock.h"
#include "cache/response.h"
#include "fuzz/fuzz.h"
#include "fuzz/heads.h"

#define VERSION_AND_FLAGS 2 /* flags that this version does not know are dropped */

static void use(const struct response *response)
{
    struct http_head head;
    struct http_directives request;
    struct http_overrides overrides = {.min_lifetime = HTTP_UNSET,
                                       .max_lifetime = HTTP_UNSET,
                                       .heuristic_share = 0.1,
                                       .heuristic_limit = DAY};

    response_parse(response, &head);
    http_read_request_directives(&head, &request);
    ENSURE(http_age(&response->freshness, FUZZ_NOW) >= 0);
    http_judge_reuse(&response->freshness, &request, &overrides, FUZZ_NOW);
}

FUZZ_TARGET(label)
{
    char *copy = fuzz_copy(input); /* parsing a head may mend it in place */
    struct slice bytes = {copy, input.length};
    struct buffer written = {0};
    struct label label;

    if (label_read(bytes, &label)) {
        ENSURE(label.length >= 0 && label.fetch_time >= 0);
        use(label.response);
        label_write(&written, &label);
        ENSURE(buffer_length(&written) == label_length(label.response));
        ENSURE(slice_starts_with(slice_skip(bytes, VERSION_AND_FLAGS),
                                 slice_skip(buffer_slice(&written), VERSION_AND_FLAGS)));
        response_release(label.response);
    }
    buffer_free(&written);
    free(copy);
}
