#include "admin/history.h"

#include "admin/lifetime.h"
#include "base/clock.h"
#include "base/counters.h"

#include <pthread.h>

#define STEP_COUNT 60
#define ROW_COUNT (STEP_COUNT + 1)

static const enum counter columns[] = {COUNTER_HITS, COUNTER_MISSES, COUNTER_SENT_BYTES,
                                       COUNTER_HIT_BYTES, COUNTER_TIME_SAVED};
static const int64_t span_lengths[] = {2 * MINUTE, HOUR, DAY};

struct row {
    int64_t uptime;
    int64_t values[COUNT_OF(columns)];
};

struct span {
    int64_t due;
    size_t taken;
    struct row rows[ROW_COUNT]; /* a ring */
};

struct history {
    struct lifetime *_Atomic lifetime; /* NULL until there is a state folder */
    pthread_mutex_t lock;
    struct span spans[COUNT_OF(span_lengths)];
};

struct history *history_create(void)
{
    struct history *history = allocate(sizeof *history);

    pthread_mutex_init(&history->lock, NULL);
    return history;
}

void history_destroy(struct history *history)
{
    if (history->lifetime != NULL)
        lifetime_close(history->lifetime);
    pthread_mutex_destroy(&history->lock);
    free(history);
}

void history_keep_in(struct history *history, const char *state_dir)
{
    ENSURE(history->lifetime == NULL);
    history->lifetime = lifetime_open(state_dir);
}

json_t *history_describe_lifetime(struct history *history)
{
    return history->lifetime != NULL ? lifetime_describe(history->lifetime) : json_object();
}

void history_sample(struct history *history, int64_t uptime)
{
    struct row row = {.uptime = uptime};

    for (size_t column = 0; column < COUNT_OF(columns); column++)
        row.values[column] = counter_read(columns[column]);
    pthread_mutex_lock(&history->lock);
    for (size_t index = 0; index < COUNT_OF(span_lengths); index++) {
        struct span *span = &history->spans[index];
        int64_t step = span_lengths[index] / STEP_COUNT;
        if (uptime >= span->due) {
            span->rows[span->taken++ % ROW_COUNT] = row;
            span->due = (uptime / step + 1) * step;
        }
    }
    pthread_mutex_unlock(&history->lock);
}

static void write_row(const struct row *row, struct buffer *output)
{
    buffer_printf(output, "[%.3f", (double)row->uptime / SECOND);
    for (size_t column = 0; column < COUNT_OF(columns); column++) {
        buffer_append(output, SLICE(","));
        if (counter_descriptions[columns[column]].kind == COUNTER_KIND_DURATION)
            buffer_printf(output, "%.3f", (double)row->values[column] / SECOND);
        else
            buffer_append_number(output, row->values[column]);
    }
    buffer_append(output, SLICE("]"));
}

static void write_span(const struct span *span, int64_t length, struct buffer *output)
{
    size_t first = span->taken - MIN(span->taken, ROW_COUNT);

    buffer_printf(output, "{\"seconds\":%d,\"rows\":[", (int)(length / SECOND));
    for (size_t index = first; index < span->taken; index++) {
        buffer_append(output, index > first ? SLICE(",") : SLICE(""));
        write_row(&span->rows[index % ROW_COUNT], output);
    }
    buffer_append(output, SLICE("]}"));
}

void history_write_json(struct history *history, struct buffer *output)
{
    buffer_append(output, SLICE("{\"columns\":[\"uptime_seconds\""));
    for (size_t column = 0; column < COUNT_OF(columns); column++)
        buffer_printf(output, ",\"%s\"", counter_descriptions[columns[column]].name);
    buffer_append(output, SLICE("],\"spans\":["));
    pthread_mutex_lock(&history->lock);
    for (size_t index = 0; index < COUNT_OF(span_lengths); index++) {
        buffer_append(output, index > 0 ? SLICE(",") : SLICE(""));
        write_span(&history->spans[index], span_lengths[index], output);
    }
    pthread_mutex_unlock(&history->lock);
    buffer_append(output, SLICE("]}\n"));
}
