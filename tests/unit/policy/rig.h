/* A driver with objects to request, and a record of what it evicts. */
#pragma once

#include "base/clock.h"
#include "base/hash.h"
#include "policy/catalog.h"
#include "policy/replacement.h"
#include "unit/unit.h"

#define RIG_OBJECTS 256
#define RANDOM_OBJECTS 120

/* An object's number may be a letter, so that `evicted` reads as a string. */
struct rig {
    struct replacement *driver;
    struct replacement_settings settings;
    struct policy_entry entries[RIG_OBJECTS];
    bool held[RIG_OBJECTS];
    char evicted[RIG_OBJECTS + 1]; /* since rig_evicted() was last called */
    size_t evicted_count;
    int64_t now;
};

struct object {
    int number;
    int64_t size;
    float cost;
    const char *type;
    uint32_t expires;
    int version; /* another version is another object with the same number */
};

enum outcome {
    HIT,
    STORED,
    REFUSED
};

/* The objective is hits. The clock starts at a midnight. */
void rig_start(struct rig *rig, const char *spec, int64_t capacity);
void rig_stop(struct rig *rig);
/* Applies changes to `settings`. */
void rig_reconfigure(struct rig *rig);
void rig_settle(struct rig *rig);

/* Fills in the entry of an object that is not held. */
struct policy_entry *rig_describe(struct rig *rig, struct object object);
/* Each request takes a second. */
enum outcome rig_request(struct rig *rig, struct object object);
#define REQUEST(rig, ...) rig_request(rig, (struct object){.number = __VA_ARGS__})
/* Requests an object for each letter. */
void rig_play(struct rig *rig, const char *letters, int64_t size);

/* Numbers run from 1 to RANDOM_OBJECTS, low ones more often. The rest follows from the number. */
struct object random_object(uint64_t *seed);
void rig_play_randomly(struct rig *rig, uint64_t seed, int requests);

/* Both return a string that is valid until the next eviction. */
const char *rig_evicted(struct rig *rig);
const char *rig_evict_all(struct rig *rig);

/* The driver's usage must be that of the entries that the rig believes to be held. */
void rig_check_books(const struct rig *rig, int64_t reserved);

/* A SPEC for each row of the catalog, then some with options. NULL after the last. */
const char *spec_at(size_t index);

/* Check's assertions are too slow for the inner loop of a property test, but fine for failing. */
#define assert_quietly(condition, ...) ((condition) ? (void)0 : ck_abort_msg(__VA_ARGS__))
