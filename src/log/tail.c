#include "log/tail.h"

bool tails_add(struct tails *tails, struct tail *tail)
{
    pthread_mutex_lock(&tails->lock);
    bool has_room = tails->count < TAIL_LIMIT;
    if (has_room)
        tails->members[tails->count++] = tail;
    pthread_mutex_unlock(&tails->lock);
    return has_room;
}

void tails_remove(struct tails *tails, struct tail *tail)
{
    size_t place = 0;

    pthread_mutex_lock(&tails->lock);
    while (tails->members[place] != tail)
        place++;
    tails->members[place] = tails->members[--tails->count];
    pthread_mutex_unlock(&tails->lock);
    buffer_free(&tail->lines);
}

int64_t tails_take(struct tails *tails, struct tail *tail, struct buffer *lines)
{
    struct buffer empty = *lines;

    pthread_mutex_lock(&tails->lock);
    int64_t skipped = tail->skipped;
    *lines = tail->lines;
    tail->lines = empty;
    tail->skipped = 0;
    pthread_mutex_unlock(&tails->lock);
    return skipped;
}

void tails_offer(struct tails *tails, struct log_formatter *formatter, bool query_strings,
                 const struct report *report, enum counter kind)
{
    struct log_settings settings = {.format = LOG_FORMAT_JSON, .query_strings = query_strings};
    struct slice line = {0};

    pthread_mutex_lock(&tails->lock);
    for (size_t index = 0; index < tails->count; index++) {
        struct tail *tail = tails->members[index];
        if (!filter_passes(&tail->filter, report, kind))
            continue;
        if (buffer_length(&tail->lines) >= TAIL_QUEUE_LIMIT) {
            tail->skipped++;
            continue;
        }
        if (line.length == 0)
            line = log_format_line(formatter, &settings, report);
        buffer_append(&tail->lines, line);
    }
    pthread_mutex_unlock(&tails->lock);
}
