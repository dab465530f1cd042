#include "policy/memo.h"

#include <string.h>

#define WAYS 4
#define KEY_LIMIT (INT64_C(1) << 26)

struct memo memo_make(int64_t keys, size_t width)
{
    return (struct memo){.set_count = (size_t)(MIN(keys, KEY_LIMIT) + WAYS - 1) / WAYS,
                         .width = width};
}

void memo_free(struct memo *memo)
{
    free(memo->records);
}

static void swap_records(int64_t *first, int64_t *second, size_t length)
{
    for (size_t index = 0; index < length; index++) {
        int64_t number = first[index];

        first[index] = second[index];
        second[index] = number;
    }
}

/* A record is its key and then its numbers. Each set has its most recently used record first. */
int64_t *memo_numbers(struct memo *memo, uint64_t key)
{
    size_t length = 1 + memo->width, way = 0;

    if (memo->records == NULL)
        memo->records = allocate(memo->set_count * WAYS * length * sizeof *memo->records);

    int64_t *set = &memo->records[key % memo->set_count * WAYS * length];

    while (way < WAYS - 1 && set[way * length] != (int64_t)key)
        way++;
    for (; way > 0; way--)
        swap_records(&set[way * length], &set[(way - 1) * length], length);
    if (set[0] != (int64_t)key) {
        memset(set, 0, length * sizeof *set);
        set[0] = (int64_t)key;
    }
    return set + 1;
}
