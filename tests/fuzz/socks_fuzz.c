/* A SOCKS server's bytes always lead to one end, and those behind its last reply stay unread. */
#include "fuzz/fuzz.h"
#include "upstream/socks.h"

#define LONGEST_TALK (2 + 2 + 4 + 1 + UINT8_MAX + 2)

/* Reads at most `step` bytes at a time. Returns how many it took in all. */
static size_t talk(struct socks *socks, const struct parent *parent, struct slice input,
                   size_t step)
{
    static const struct destination destination = {SLICE_INITIALISER("origin.test"), .port = 80};
    struct buffer requests = {0};
    size_t start = 0, end = 0;

    socks_begin(socks, parent, &destination, &requests);
    while (socks->stage < SOCKS_CONNECTED) {
        struct slice reply = slice_skip(slice_first(input, end), start);
        char *copy = fuzz_copy(reply);
        size_t missing = socks_missing(socks, (struct slice){copy, reply.length});
        if (missing == 0) {
            enum socks_stage before = socks->stage;
            socks_take_reply(socks, (struct slice){copy, reply.length}, &requests);
            ENSURE(socks->stage > before);
            start = end;
        }
        free(copy);
        if (missing > 0 && end == input.length)
            break;
        end = MIN(end + MIN(missing, step), input.length);
    }
    buffer_free(&requests);
    return end;
}

FUZZ_TARGET(socks)
{
    static const struct parent parents[] = {{.user = "user", .password = "word"}, {0}};

    for (const struct parent *parent = parents; parent < parents + COUNT_OF(parents); parent++) {
        struct socks at_once, bytewise;
        size_t taken = talk(&at_once, parent, input, SIZE_MAX);

        ENSURE(taken == talk(&bytewise, parent, input, 1) && at_once.stage == bytewise.stage);
        ENSURE(taken <= LONGEST_TALK);
        ENSURE((at_once.cause != NULL) == (at_once.stage > SOCKS_CONNECTED));
    }
}
