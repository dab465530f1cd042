/* What `auto` and the what-if shadows cost beside `gdsf`, in CPU time for each request. */
#include "base/hash.h"
#include "policy/replacement.h"

#include <math.h>
#include <stdio.h>
#include <time.h>

#define REQUESTS 1000000
#define ROUNDS 3
#define OBJECT_SIZE (16 * KIB)
#define UNIVERSE_FACTOR 4 /* objects for each that fits, when there are to be misses */

struct bench {
    struct replacement *driver;
    struct policy_entry *entries;
    int64_t now, misses;
};

static void ignore_eviction(void *owner, struct policy_entry *entry)
{
    (void)owner, (void)entry;
}

static double cpu_nanoseconds(void)
{
    struct timespec time;

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec * 1e9 + (double)time.tv_nsec;
}

static void request(struct bench *bench, size_t number)
{
    struct policy_entry *entry = &bench->entries[number];

    if (entry->home != 0) {
        replacement_hit(bench->driver, entry, ++bench->now);
        return;
    }
    *entry =
        (struct policy_entry){.key = hash_number(number + 1), .size = OBJECT_SIZE, .cost = 0.1F};
    replacement_offer(bench->driver, entry, ++bench->now);
    bench->misses++;
}

/* The mean time of a request in the best round, with all objects equally popular. */
static double time_requests(struct bench *bench, size_t objects)
{
    double best = INFINITY;
    uint64_t seed = objects;

    for (int round = 0; round < ROUNDS; round++) {
        double began = cpu_nanoseconds();

        bench->misses = 0;
        for (int count = 0; count < REQUESTS; count++)
            request(bench, random_next(&seed) % objects);
        best = fmin(best, (cpu_nanoseconds() - began) / REQUESTS);
    }
    return best;
}

static void measure(const char *policy, bool what_if, size_t objects)
{
    struct replacement_settings settings = {
        .policy = (char *)policy, .capacity = (int64_t)objects * OBJECT_SIZE, .what_if = what_if};
    struct failure failure;
    struct bench bench = {
        .driver = replacement_create(&settings, ignore_eviction, NULL, &failure),
        .entries = allocate(UNIVERSE_FACTOR * objects * sizeof(struct policy_entry)),
    };

    for (size_t number = 0; number < objects; number++)
        request(&bench, number);

    double hit = time_requests(&bench, objects);
    double mixed = time_requests(&bench, UNIVERSE_FACTOR * objects);
    double miss = hit + (mixed - hit) * REQUESTS / (double)bench.misses;

    printf("%9zu  %-6s  %-7s  %6.0f  %7.0f\n", objects, policy, what_if ? "on" : "off", hit, miss);
    replacement_destroy(bench.driver);
    free(bench.entries);
}

int main(void)
{
    printf("  objects  policy  what-if  hit ns  miss ns\n");
    for (size_t objects = 1000; objects <= 1000000; objects *= 1000) {
        measure("gdsf", false, objects);
        measure("auto", false, objects);
        measure("auto", true, objects);
    }
    return 0;
}
