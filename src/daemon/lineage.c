#include "daemon/lineage.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

void lineage_init(struct lineage *lineage)
{
    *lineage = (struct lineage){.heir = -1, .relay = {-1, -1}};
}

static void forget_elders(struct lineage *lineage)
{
    while (lineage->elder_count > 0)
        close(lineage->elders[--lineage->elder_count]);
}

void lineage_free(struct lineage *lineage)
{
    const int others[] = {lineage->heir, lineage->relay[0], lineage->relay[1]};

    forget_elders(lineage);
    free(lineage->elders);
    for (size_t index = 0; index < COUNT_OF(others); index++) {
        if (others[index] >= 0)
            close(others[index]);
    }
}

bool lineage_open_relay(struct lineage *lineage, struct failure *failure)
{
    return lineage->relay[0] >= 0 || pipe2(lineage->relay, O_NONBLOCK | O_CLOEXEC) == 0 ||
           fail(failure, "cannot make a pipe: %s", strerror(errno));
}

void lineage_add_elder(struct lineage *lineage, int channel)
{
    lineage->elders = reallocate(lineage->elders, lineage->elder_count + 1, sizeof channel);
    lineage->elders[lineage->elder_count++] = channel;
}

void lineage_tell_elders(const struct lineage *lineage, const char *word, const char *text)
{
    for (size_t index = 0; index < lineage->elder_count; index++)
        channel_send(lineage->elders[index], word, text, -1, 0);
}

void lineage_review_elders(struct lineage *lineage)
{
    for (size_t index = lineage->elder_count; index-- > 0;) {
        if (poll(&(struct pollfd){.fd = lineage->elders[index]}, 1, 0) > 0) {
            close(lineage->elders[index]);
            lineage->elders[index] = lineage->elders[--lineage->elder_count];
        }
    }
}

void lineage_name_heir(struct lineage *lineage, int channel)
{
    forget_elders(lineage);
    lineage->heir = channel;
}
