/*
 * The driver through which the daemon and the simulator use any policy. It keeps the books:
 * capacity, partitions, reservations and sweeps. It does no I/O, takes no lock and reads no clock.
 * `now` is in microseconds since 1970; the driver tolerates it stepping back a little.
 */
#pragma once

#include "base/buffer.h"
#include "base/diagnostics.h"
#include "base/list.h"

enum objective {
    OBJECTIVE_TIME,
    OBJECTIVE_HITS,
    OBJECTIVE_BYTES,
};

enum removal_mode {
    REMOVAL_ON_DEMAND,
    REMOVAL_PERIODIC,
    REMOVAL_BOTH,
};

struct removal_settings {
    enum removal_mode mode;
    int64_t interval;
    double comfort_level; /* a fraction of the capacity */
    bool expired_first;
};

struct partition_settings {
    char **types; /* media types; a subtype may be a star */
    size_t type_count;
    double share;
    char *policy; /* NULL: the cache's own */
};

/* The driver copies what it needs of this. */
struct replacement_settings {
    char *policy; /* a SPEC */
    int64_t capacity;
    int64_t whole_capacity; /* of all drivers that share the traffic by capacity; 0: it is alone */
    enum objective objective;
    struct removal_settings removal;
    struct partition_settings *partitions; /* other types get the share that is left */
    size_t partition_count;
    int64_t bandwidth;  /* bytes a second; 0: no limit */
    int64_t media_rate; /* bytes a second */
    bool what_if;       /* whether to estimate what other settings would achieve: see what_if.h */
};

#define SIZE_LIMIT ((INT64_C(1) << 44) - 1)
#define REFERENCE_LIMIT ((1U << 20) - 1)

/*
 * What a policy knows of an object. It sits inside the owner's record, which starts it as all
 * zero, describes the object, and leaves it alone while the driver holds it. The description is
 * `key`, `size`, `cost`, `expires` and `media_type`. The order of the fields saves room.
 */
struct policy_entry {
    uint64_t key;       /* well mixed, unique among held entries, stable across restarts */
    uint64_t size : 44; /* bytes of capacity that it takes; above 0 */

    /* The driver keeps these under every policy, so they outlive a change of policy. */
    uint64_t references : 20; /* requests, the miss included */
    uint64_t accessed : 56;   /* when it was last requested; no two requests get the same time */
    uint64_t home : 8;        /* the partition that holds it; 0: none */

    /* Its place in the one container that the policy keeps it in. */
    union {
        struct link link;
        struct policy_entry *children[2];
        struct {
            double rank;
            float rank_remainder;
            union {
                uint32_t heap_position; /* while it is held */
                uint32_t judged_by;     /* between judging and inserting */
            };
        };
        struct { /* what `auto` calls its rank */
            double request_number;
            float worth;
        };
    };

    float cost;          /* seconds that the fetch took */
    uint32_t expires;    /* seconds since 1970; 0: not known */
    uint16_t media_type; /* from media_type_code() */
    uint8_t group;       /* the policy's: which of its queues, for example */
    char spare[5];       /* the owner's, at all times */
};

_Static_assert(sizeof(struct policy_entry) <= 56, "the daemon pays this for every object");

/* Partitions that the settings may list. */
#define REPLACEMENT_PARTITION_LIMIT 31

/* Boils a Content-Type value down to 16 bits, from which its top-level type can be told. */
uint16_t media_type_code(struct slice content_type);

/* Tells the owner that the driver has let go of an entry. It must not call the driver. */
typedef void replacement_evict(void *owner, struct policy_entry *entry);

struct replacement;

/* Whether a SPEC is valid. If not, says why, with the nearest right spelling. */
bool policy_check_spec(const char *spec, struct failure *failure);

struct replacement *replacement_create(const struct replacement_settings *settings,
                                       replacement_evict *evict, void *owner,
                                       struct failure *failure);
/* Forgets the entries without touching them. */
void replacement_destroy(struct replacement *replacement);

/* A request found this entry. */
void replacement_hit(struct replacement *replacement, struct policy_entry *entry, int64_t now);

/*
 * A request missed and fetched this object. Evicts for it and holds it, or returns false. A cache
 * that is over its capacity, after a shrink or a restore, refuses until maintenance has caught up.
 */
bool replacement_offer(struct replacement *replacement, struct policy_entry *entry, int64_t now);

/*
 * replacement_offer() in three steps, for an object that takes a while to arrive. Judging counts
 * the miss and evicts nothing. Reserving evicts for bytes as they come, in the partition of
 * `media_type`. The owner later returns every reserved byte, and inserts the entry with its final
 * size and cost; that evicts if it must, and fails only if no room can be made.
 */
bool replacement_judge(struct replacement *replacement, struct policy_entry *entry, int64_t now);
bool replacement_reserve(struct replacement *replacement, uint16_t media_type, int64_t bytes,
                         int64_t now);
void replacement_unreserve(struct replacement *replacement, uint16_t media_type, int64_t bytes);
bool replacement_insert(struct replacement *replacement, struct policy_entry *entry, int64_t now);

/* Changes a held entry and keeps its history. Growing may evict, even the entry itself. */
void replacement_update(struct replacement *replacement, struct policy_entry *entry, int64_t size,
                        float cost, uint32_t expires, int64_t now);

/* Lets go of a held entry at the owner's wish. The evict callback is not called. */
void replacement_remove(struct replacement *replacement, struct policy_entry *entry);

/* Evicts at least `bytes` if it holds that much, whatever the removal mode. */
void replacement_shed(struct replacement *replacement, int64_t bytes, int64_t now);

/* Takes new settings at once, and keeps the entries. replacement_maintain() moves them over. */
bool replacement_reconfigure(struct replacement *replacement,
                             const struct replacement_settings *settings, struct failure *failure);

/* Starts a sweep down to the comfort level without waiting for the interval. */
void replacement_start_sweep(struct replacement *replacement);

/*
 * Does at most `steps` steps of background work: sweeps that are due, shrinking, and moving
 * entries to a new policy. Returns whether work remains. Call it several times a second.
 */
bool replacement_maintain(struct replacement *replacement, size_t steps, int64_t now);

struct replacement_usage {
    int64_t entries, used, reserved, capacity;
};

struct replacement_usage replacement_usage(const struct replacement *replacement);

/*
 * Keeping order, frequencies and costs across a restart. Saving writes a header, then empties the
 * driver, visiting each entry with bytes that describe all of it. Restoring takes the header and
 * then the entries in the same order, possibly under other settings and between other calls.
 */
#define REPLACEMENT_SAVED_ENTRY_LIMIT 56

typedef void replacement_save_visit(void *owner, struct policy_entry *entry, struct slice saved);

void replacement_save_header(const struct replacement *replacement, struct buffer *header);
void replacement_save_entries(struct replacement *replacement, replacement_save_visit *visit,
                              void *owner);
/* False if the header is not one that this version wrote. */
bool replacement_restore_header(struct replacement *replacement, struct slice header);
/* Fills in the description from saved bytes. False if they make no sense. */
bool replacement_describe_saved(struct slice saved, struct policy_entry *entry);
/*
 * Holds an entry that was cached before the start, with `saved` empty after a crash. It never
 * refuses or evicts: replacement_maintain() removes what is over the capacity.
 */
void replacement_restore(struct replacement *replacement, struct policy_entry *entry,
                         struct slice saved, int64_t now);
