#include "base/counters.h"

/* More threads than this share rows, which is slower and still right. */
#define ROW_COUNT 64

struct row {
    _Alignas(64) _Atomic int64_t values[COUNTER_COUNT];
};

#define DESCRIPTION(identifier, name, kind, help) {name, COUNTER_KIND_##kind, help},
const struct counter_description counter_descriptions[COUNTER_COUNT] = {COUNTER_TABLE(DESCRIPTION)};

static struct row rows[ROW_COUNT];
static atomic_uint rows_taken;
static _Thread_local struct row *own_row;

void counter_add(enum counter counter, int64_t amount)
{
    if (own_row == NULL)
        own_row = &rows[atomic_fetch_add(&rows_taken, 1) % ROW_COUNT];
    atomic_fetch_add_explicit(&own_row->values[counter], amount, memory_order_relaxed);
}

void counter_set(enum counter counter, int64_t value)
{
    atomic_store_explicit(&rows[0].values[counter], value, memory_order_relaxed);
}

int64_t counter_read(enum counter counter)
{
    int64_t sum = 0;

    for (size_t row = 0; row < ROW_COUNT; row++)
        sum += atomic_load_explicit(&rows[row].values[counter], memory_order_relaxed);
    return sum;
}
