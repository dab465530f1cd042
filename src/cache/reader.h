/* One client's progress through an object's body. It belongs to one worker. */
#pragma once

#include "base/task.h"
#include "cache/object.h"
#include "spool/file.h"

/* All zero is closed. */
struct reader {
    struct object *object; /* borrowed: the owner keeps it alive until the reader is closed */
    struct task *wake;
    int64_t start, position, end;
    bool attached;   /* to the object's list, which a reader of a whole body has no need of */
    bool may_borrow; /* it can use sendfile() */
    struct block *block;
    struct slice in_hand; /* the bytes of `block` from `position` on */
    struct block_read *read;
    int64_t checked_until;      /* how far it has asked for blocks to be checked ahead */
    struct spool_file *file;    /* where it last found a block */
    struct media_reader *media; /* NULL for an ordinary reader: see hooks.h */

    /* Without a validator, only a digest can show that a second fetch brought the same bytes. */
    struct digest *digest;
    int64_t replay_until;
    uint64_t replay_digest;

    /* Under the object's lock. */
    struct link link;
    int64_t mark; /* it needs nothing before this from the object */
    bool starved; /* the byte at `mark` was not there when it last looked */
    bool waiting; /* to be woken */
    bool fill_failed;
};

enum read_status {
    READ_BYTES,
    READ_LOAN,
    READ_END,
    READ_WAIT,    /* `wake` will be posted */
    READ_MISSING, /* nothing has the next byte, and nothing is fetching it */
    READ_DENIED,  /* the spool has no bandwidth for it; reader_move() lets it go on */
    READ_FAILED,  /* the origin did not deliver it; the reader can only be closed */
};

struct piece {
    struct slice bytes;
    struct spool_loan loan;
};

/* The span's end may be HTTP_TO_THE_END. */
void reader_open(struct reader *reader, struct object *object, struct http_span span,
                 struct task *wake);
void reader_close(struct reader *reader);

/* Whether another's request for a gap in the span has no answer yet. If so, the answer wakes it. */
bool reader_awaits_confirmation(struct reader *reader);

/* Narrows the span of a reader that has given out nothing. It stays what it was to the fills. */
void reader_seek(struct reader *reader, struct http_span span);

/* Whether the policy would follow this reader as a viewer, if the object is audio or video. */
bool reader_could_be_viewer(const struct reader *reader);
/* Makes it one. It must have just been opened. */
void reader_become_viewer(struct reader *reader);
bool reader_is_denied(const struct reader *reader);
/* Goes on from the same position, and as an ordinary reader, in an object with the same body. */
void reader_move(struct reader *reader, struct object *twin);

/* Gives the same piece again until reader_advance() says how much of it was used. */
enum read_status reader_next(struct reader *reader, struct piece *piece);
void reader_advance(struct reader *reader, size_t count);

/* Its client takes nothing. If it never has, the reader lets go of what it can read again. */
void reader_rest(struct reader *reader);

/*
 * Goes on in another copy of the body. The reader first passes over what it has already given out,
 * and fails unless that is the same.
 */
void reader_replay(struct reader *reader, struct object *copy);

/* Makes that possible for a reader that has given out nothing, at the price of hashing. */
void reader_prepare_replay(struct reader *reader);
bool reader_can_replay(const struct reader *reader);

/* Stops waiting for the disk. For this object, what is on it is missing from then on. */
void reader_give_up_disk(struct reader *reader);

static inline bool reader_waits_for_disk(const struct reader *reader)
{
    return reader->read != NULL;
}
