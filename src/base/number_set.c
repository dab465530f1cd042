/* A sorted array, cut into short runs so that a change moves few numbers. */
#include "base/number_set.h"

#include <string.h>

#define RUN_CAPACITY 128

struct number_run {
    size_t count;
    uint64_t numbers[RUN_CAPACITY];
};

/* The last run that starts at or below the number, or else the first. */
static size_t find_run(const struct number_set *set, uint64_t number)
{
    size_t index = 0;

    for (size_t left = set->run_count; left > 1; left -= left / 2) {
        if (set->runs[index + left / 2]->numbers[0] <= number)
            index += left / 2;
    }
    return index;
}

static size_t count_below(const struct number_run *run, uint64_t number)
{
    size_t low = 0, high = run->count;

    while (low < high) {
        size_t middle = (low + high) / 2;
        if (run->numbers[middle] < number)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct number_run *insert_run(struct number_set *set, size_t index)
{
    set->runs = reallocate(set->runs, set->run_count + 1, sizeof(struct number_run *));
    memmove(set->runs + index + 1, set->runs + index,
            (set->run_count++ - index) * sizeof(struct number_run *));
    set->runs[index] = allocate(sizeof(struct number_run));
    return set->runs[index];
}

static void remove_run(struct number_set *set, size_t index)
{
    free(set->runs[index]);
    memmove(set->runs + index, set->runs + index + 1,
            (--set->run_count - index) * sizeof(struct number_run *));
}

static void move_last(struct number_run *from, size_t count, struct number_run *to)
{
    from->count -= count;
    memcpy(to->numbers + to->count, from->numbers + from->count, count * sizeof(uint64_t));
    to->count += count;
}

/* Any two neighbours hold more than half a run's worth, which bounds the memory. */
static void join_if_sparse(struct number_set *set, size_t index)
{
    if (index == 0 || index >= set->run_count)
        return;
    struct number_run *earlier = set->runs[index - 1], *run = set->runs[index];
    if (earlier->count + run->count <= RUN_CAPACITY / 2) {
        move_last(run, run->count, earlier);
        remove_run(set, index);
    }
}

void number_set_free(struct number_set *set)
{
    for (size_t index = 0; index < set->run_count; index++)
        free(set->runs[index]);
    free(set->runs);
    *set = (struct number_set){0};
}

void number_set_add(struct number_set *set, uint64_t number)
{
    size_t index = find_run(set, number);
    struct number_run *run = set->run_count > 0 ? set->runs[index] : insert_run(set, 0);

    if (run->count == RUN_CAPACITY) {
        struct number_run *later = insert_run(set, index + 1);
        move_last(run, RUN_CAPACITY / 2, later);
        if (number >= later->numbers[0])
            run = later;
    }
    size_t position = count_below(run, number);
    ENSURE(position == run->count || run->numbers[position] != number);
    memmove(run->numbers + position + 1, run->numbers + position,
            (run->count++ - position) * sizeof number);
    run->numbers[position] = number;
}

void number_set_remove(struct number_set *set, uint64_t number)
{
    ENSURE(set->run_count > 0);
    size_t index = find_run(set, number);
    struct number_run *run = set->runs[index];
    size_t position = count_below(run, number);

    ENSURE(position < run->count && run->numbers[position] == number);
    memmove(run->numbers + position, run->numbers + position + 1,
            (--run->count - position) * sizeof number);
    if (run->count == 0) {
        remove_run(set, index);
    } else {
        join_if_sparse(set, index + 1);
        join_if_sparse(set, index);
    }
}

bool number_set_find(const struct number_set *set, uint64_t floor, uint64_t *found)
{
    for (size_t index = find_run(set, floor); index < set->run_count; index++) {
        const struct number_run *run = set->runs[index];
        size_t position = count_below(run, floor);
        if (position < run->count) {
            *found = run->numbers[position];
            return true;
        }
    }
    return false;
}
