/*
 * Bytes on disk. A record is metadata, which the spool does not look into, and a body. A small
 * record is packed whole into a shared file; a large one has a file of its own (spool/file.h).
 *
 * Every function may be called from any thread and, unless it says so, never waits for the disk.
 * Changes are carried out in the order in which they were asked for. Callbacks run on the spool's
 * threads, never inside the call that asked, with no lock of the spool held; they may call it.
 */
#pragma once

#include "base/buffer.h"
#include "base/diagnostics.h"

#define SPOOL_METADATA_LIMIT (192 * KIB)
#define SPOOL_PACKED_BODY_LIMIT (256 * KIB)

/* Names a record. It is not used again for another, and is never SPOOL_NOWHERE. */
typedef uint64_t spool_locator;
#define SPOOL_NOWHERE 0

enum spool_status {
    SPOOL_DONE,
    SPOOL_WOULD_BLOCK, /* from a call that may not wait: ask a thread instead */
    SPOOL_GONE,        /* not there, or not what was written; the caller knows if that is damage */
    SPOOL_FULL,        /* deleting records would help */
    SPOOL_FAILED,      /* an I/O error, or the spool is out of order for now */
};

typedef void spool_done(void *owner, enum spool_status status);

struct spool;

/*
 * Waits for the disk. Fails only for a spool that is in use or of a newer format. With any other
 * trouble it starts out of order.
 */
struct spool *spool_open(const char *state_dir, int64_t size, int64_t min_free,
                         struct failure *failure);

struct spool_secrets {
    uint64_t *items;
    size_t count;
};

bool spool_secrets_contain(const struct spool_secrets *secrets, uint64_t secret);

/* The same, but unless `current` is NULL, a spool whose secret it lacks gives way to a new one. */
struct spool *spool_open_current(const char *state_dir, int64_t size, int64_t min_free,
                                 const struct spool_secrets *current, struct failure *failure);
/* Whether there was none to open, so that it was made. */
bool spool_is_new(const struct spool *spool);
/* Waits for all that was asked. `index`, unless empty, is what spool_recover() offers next time. */
void spool_close(struct spool *spool, struct slice index);

/*
 * Leaves the spool to another process: carries out what has been asked so far, saves `index` as
 * spool_close() would, and unlocks. From this call on nothing in the folder is changed, while reads
 * go on. The large records that `unfinished` lists, and those without metadata, lose their names
 * and can still be written. Both buffers are taken over.
 */
void spool_let_go(struct spool *spool, struct buffer index, struct buffer unfinished);
/* Whether all that is done, so that another can open the spool. */
bool spool_has_let_go(const struct spool *spool);

/* Records over a smaller size are the caller's to delete. */
void spool_resize(struct spool *spool, int64_t size, int64_t min_free);

/* A random number that stays with the spool. It keys the caller's hash. */
uint64_t spool_secret(const struct spool *spool);
/* From now on, starting afresh brings a new secret, which tells the lost folder from its heir. */
void spool_renew_secret_when_lost(struct spool *spool);

/* How much of `size` footprints may add up to. The rest is slack for reuse and book-keeping. */
int64_t spool_capacity(int64_t size);

/* Each footprint includes this much room for the record's line in the saved index. */
#define SPOOL_INDEX_ALLOWANCE 66

int64_t spool_packed_footprint(size_t metadata_length, size_t body_length);

/* False while writes are sure to fail. It finds its own way back. */
bool spool_is_writable(const struct spool *spool);
/* False also while the disk is far behind. Metadata is never refused, so ask if it can wait. */
bool spool_keeps_up(struct spool *spool);
/* For how long the oldest of its threads' calls to the disk has gone unanswered. */
int64_t spool_stall(const struct spool *spool);

/*
 * Rises each time the spool has had to start afresh, as when its folder was deleted. Locators from
 * before are gone: reading them fails and deleting them does nothing.
 */
uint64_t spool_restarts(const struct spool *spool);

/*
 * Packs a record. Metadata and body must stay as they are until `done`. Returns SPOOL_NOWHERE, and
 * never calls `done`, if the spool is out of order or its queue is full. After a failed write the
 * caller still deletes the locator.
 */
spool_locator spool_pack(struct spool *spool, struct slice metadata, struct slice body,
                         spool_done *done, void *owner);

/*
 * Without holes, deleting frees space only at the end of a pack. For a callback that was told
 * SPOOL_FULL, this appends the locators of the records that lie there, the very last one last.
 */
void spool_list_obstacles(struct spool *spool, struct buffer *found);
/* As spool_pack(), but only into a gap that lies before `obstacle`. */
spool_locator spool_pack_before(struct spool *spool, spool_locator obstacle, struct slice metadata,
                                struct slice body, spool_done *done, void *owner);

/* Deletes a record of either kind, once. It does not come back after a crash of the daemon. */
void spool_delete(struct spool *spool, spool_locator locator);
/*
 * A batch may carry out a plain deletion ahead of the writes just before it. This one waits until
 * they have been tried, whether or not they succeed. It syncs nothing.
 */
void spool_delete_after_writes(struct spool *spool, spool_locator locator);

typedef void spool_request(struct spool *spool, spool_done *done, void *owner);

/* Calls `done` when all earlier changes have been tried. */
spool_request spool_catch_up;
/* Calls `done` when all earlier deletions would outlast a power cut. */
spool_request spool_sync;
/* Calls `done` when the disk itself has answered a trial write, whichever way. */
spool_request spool_probe;
/* Waits for all changes, callbacks and jobs asked for so far. Not for use in one of them. */
void spool_drain(struct spool *spool);
/* Also for all that these ask for in turn. */
void spool_await_silence(struct spool *spool);

struct spool_record {
    char *memory; /* the caller frees it; metadata and body point into it */
    struct slice metadata, body;
    struct spool_file *file; /* of a large record, whose `body` is empty; the caller closes it */
};

/*
 * Reads and checks a record. Unless `may_wait`, only if that needs nothing from the disk, which for
 * a large record means that it is open or lately was. It is SPOOL_GONE until it has metadata.
 */
enum spool_status spool_read(struct spool *spool, spool_locator locator, bool may_wait,
                             struct spool_record *record);

/* Work for a reading thread, on which calls may wait. It sits inside its owner. */
struct spool_job {
    struct spool_job *next;
    void (*run)(struct spool_job *job);
};

void spool_submit(struct spool *spool, struct spool_job *job);

/* How the caller learns what the spool holds. Each returns false to give up. */
struct spool_recovery {
    /* The index from a clean stop, checked. The caller calls spool_adopt() for each locator. */
    bool (*index)(void *owner, struct slice index);
    /* Otherwise, or if `index` gave up before adopting any: each sound record, already adopted. */
    bool (*record)(void *owner, spool_locator locator, struct slice metadata, int64_t footprint);
    void *owner;
};

/* Waits for the disk. Call it once; the spool can be used from other threads meanwhile. */
void spool_recover(struct spool *spool, const struct spool_recovery *recovery);
/* False if the record is known not to be there, which the caller counts as damage. */
bool spool_adopt(struct spool *spool, spool_locator locator);
