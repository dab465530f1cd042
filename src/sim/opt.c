/*
 * OPT, as replay.h defines it. An object's claim to stay changes with every request, so no single
 * heap can order them. Among objects of one weight it is the next request alone that counts: each
 * weight has a heap, and the victim is at the top of one of them.
 */
#include "policy/heap.h"
#include "sim/replay.h"

#include <math.h>

#define WEIGHT_COUNT 192
#define WEIGHT_OF_ONE 40

/* In each entry, `rank` is the next request, `group` the weight, and `home` 1 while it is held. */
struct opt {
    struct heap heaps[WEIGHT_COUNT];
    double weights[WEIGHT_COUNT];
    size_t lightest, heaviest; /* of those ever used */
    int64_t room;
    struct buffer victims; /* pointers to those of the present newcomer */
};

static bool needed_later(const struct heap *heap, const struct policy_entry *first,
                         const struct policy_entry *second)
{
    (void)heap;
    return first->rank > second->rank;
}

static void hold(struct opt *opt, struct policy_entry *entry)
{
    heap_add(&opt->heaps[entry->group], entry);
    opt->lightest = MIN(opt->lightest, entry->group);
    opt->heaviest = MAX(opt->heaviest, entry->group);
    opt->room -= (int64_t)entry->size;
    entry->home = 1;
}

static void release(struct opt *opt, struct policy_entry *entry)
{
    heap_remove(&opt->heaps[entry->group], entry);
    opt->room += (int64_t)entry->size;
    entry->home = 0;
}

static double burden(const struct opt *opt, const struct policy_entry *entry, size_t request)
{
    return (entry->rank - (double)request) * opt->weights[entry->group];
}

static struct policy_entry *most_burdensome(const struct opt *opt, struct policy_entry *newcomer,
                                            size_t request)
{
    struct policy_entry *worst = newcomer;

    for (size_t weight = opt->lightest; weight <= opt->heaviest; weight++) {
        const struct heap *heap = &opt->heaps[weight];

        if (heap->count > 0 && burden(opt, heap_first(heap), request) > burden(opt, worst, request))
            worst = heap_first(heap);
    }
    return worst;
}

static void bring_back_victims(struct opt *opt)
{
    struct policy_entry *victim;

    for (; buffer_length(&opt->victims) > 0; buffer_consume(&opt->victims, sizeof victim)) {
        memcpy(&victim, buffer_slice(&opt->victims).data, sizeof victim);
        hold(opt, victim);
    }
}

static void offer(struct opt *opt, struct policy_entry *newcomer, size_t request)
{
    buffer_clear(&opt->victims);
    while (opt->room < (int64_t)newcomer->size) {
        struct policy_entry *victim = most_burdensome(opt, newcomer, request);

        if (victim == newcomer) {
            bring_back_victims(opt);
            return;
        }
        release(opt, victim);
        buffer_append(&opt->victims, (struct slice){(const char *)&victim, sizeof victim});
    }
    hold(opt, newcomer);
}

static struct policy_entry entry_for(const struct replay *replay, const struct trace_object *object,
                                     uint32_t next)
{
    uint64_t size = replay_describe(replay, object).size;
    double steps = 2 * log2((double)size / object_saving(object, replay->cache.objective));
    double weight = MIN(MAX(round(steps) + WEIGHT_OF_ONE, 0), WEIGHT_COUNT - 1);

    return (struct policy_entry){.size = size, .group = (uint32_t)weight, .rank = next};
}

static void take_hit(struct opt *opt, struct policy_entry *entry, uint32_t next)
{
    if (next == NO_REQUEST) {
        release(opt, entry);
    } else {
        entry->rank = next;
        heap_reorder(&opt->heaps[entry->group], entry);
    }
}

struct outcome replay_opt(const struct replay *replay)
{
    const struct trace *trace = replay->trace;
    struct policy_entry *entries = replay_allocate_entries(trace);
    struct opt opt = {.lightest = WEIGHT_COUNT, .room = replay->cache.capacity};
    struct tally tally = tally_of_all_hits(trace);

    for (size_t weight = 0; weight < WEIGHT_COUNT; weight++) {
        opt.heaps[weight] = HEAP(needed_later);
        opt.weights[weight] = exp2((double)weight / 2);
    }
    for (size_t index = 0; index < trace->request_count; index++) {
        struct trace_request request = trace->requests[index];
        struct policy_entry *entry = &entries[request.object];

        replay_count_progress(replay, index);
        if (entry->home != 0) {
            take_hit(&opt, entry, request.next);
            continue;
        }
        tally_miss(&tally, &trace->objects[request.object]);
        *entry = entry_for(replay, &trace->objects[request.object], request.next);
        if (request.next != NO_REQUEST && (int64_t)entry->size <= replay->cache.capacity)
            offer(&opt, entry, index);
    }
    for (size_t weight = 0; weight < WEIGHT_COUNT; weight++)
        heap_free(&opt.heaps[weight]);
    buffer_free(&opt.victims);
    free(entries);
    return (struct outcome){.first = tally};
}
