/*
 * The daemon's end of `larderctl tail`. Its lines are those of the JSON log, {"skipped":N} after a
 * gap, and an empty one as a sign of life. It succeeds only when this process stops taking clients.
 */
#include "admin/commands.h"

#include "base/clock.h"
#include "log/tail.h"

#include <poll.h>

#define GATHERING_TIME (50 * MILLISECOND)
#define SIGN_OF_LIFE_INTERVAL (500 * MILLISECOND)

/* larderctl says nothing after its request, so any event is the end of the connection. */
static bool reader_stays(const struct answer *answer)
{
    struct pollfd end = {.fd = answer->socket, .events = POLLRDHUP};

    return !answer->abandoned && poll(&end, 1, GATHERING_TIME / MILLISECOND) <= 0;
}

static void follow(const struct admin *admin, struct tail *tail, struct answer *answer)
{
    struct buffer lines = {0};
    int64_t due = 0;
    bool is_last;

    do {
        is_last = admin->is_stopping || admin->has_successor;
        int64_t skipped = tails_take(reports_tails(admin->reports), tail, &lines);
        answer_text(answer, buffer_slice(&lines));
        buffer_clear(&lines);
        if (skipped > 0)
            answer_line(answer, "{\"skipped\":%lld}", (long long)skipped);
        if (clock_steady() >= due) {
            answer_text(answer, SLICE("\n"));
            due = clock_steady() + SIGN_OF_LIFE_INTERVAL;
        }
        answer_flush(answer);
    } while (!is_last && reader_stays(answer));
    buffer_free(&lines);
}

bool command_tail(const struct admin *admin, struct slice filters, struct answer *answer,
                  struct failure *failure)
{
    struct tail tail = {0};

    if (!filter_parse(filters, &tail.filter, failure))
        return false;
    if (admin->is_stopping)
        return true;
    if (!tails_add(reports_tails(admin->reports), &tail))
        return fail(failure, "%d tails are running already, which is the limit", TAIL_LIMIT);
    follow(admin, &tail, answer);
    tails_remove(reports_tails(admin->reports), &tail);
    return true;
}
