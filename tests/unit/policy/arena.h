/* A driver with room for many objects, and seeded traffic: for tests of what a policy achieves. */
#pragma once

#include "unit/policy/rig.h"

struct arena {
    struct replacement *driver;
    struct replacement_settings settings;
    struct policy_entry *entries; /* by number */
    int64_t now;
    float (*cost_of)(size_t number); /* NULL: all cost the same */
};

/* Gives the number of the object that a step requests. */
typedef size_t traffic(size_t step, uint64_t *seed);

struct arena arena_start(struct replacement_settings settings, size_t objects);
void arena_stop(struct arena *arena);

/* Returns whether it was a hit. */
bool arena_request(struct arena *arena, size_t number, int64_t size);

/* From 1 to 16 KiB, about 5.4 KiB on average. */
int64_t arena_size_of(size_t number);

/* Plays the steps from `first` up to `end`, and returns their byte hit ratio. */
double arena_play(struct arena *arena, traffic *next, size_t first, size_t end);

/* A number below `objects`, with a chance of about 1 / number. */
size_t zipf(size_t objects, uint64_t *seed);
