/* Where a response's body comes from: spans of an object, text that Larder writes, or both. */
#pragma once

#include "fetch/fetch.h"

/* Only source.c changes it, apart from `text`. */
struct source {
    struct task *wake;
    bool may_borrow; /* the client can be sent bytes straight from a file */

    struct stored stored;    /* with no response if the body is only relayed */
    struct object *bypassed; /* the stored object, while `stored` is a twin that the origin fills */
    bool is_apart;           /* `stored` is a twin for good */
    bool awaits_proof;       /* see source_await_proof() */
    int status;              /* 304, 206, 416 or the response's own */
    int64_t length;          /* of the whole body, as it was known at the start */
    struct reader reader;
    size_t next_part; /* of several ranges */
    uint64_t boundary;
    bool has_loan; /* from source_peek() */
    struct spool_loan loan;

    struct buffer text; /* comes before the reader's next byte: a page, or the head of a part */
    struct http_ranges ranges;
};

/* Each applies the request's conditions and ranges. After a fetch the reader is already open. */
void source_open_stored(struct source *source, const struct http_head *request,
                        struct stored stored);
void source_open_fetched(struct source *source, const struct http_head *request,
                         const struct fetch_result *result);
void source_close(struct source *source);

/* Puts the delimiters of multipart/byteranges around the ranges. Returns the length of it all. */
int64_t source_make_multipart(struct source *source);

bool source_is_whole_body(const struct source *source);
bool source_has_gap(const struct source *source);

/*
 * For a body whose URL names its digest, just after opening. If it is still arriving, no range may
 * make up for a fetch that fails, as that would give the client a whole that nobody has hashed.
 */
void source_await_proof(struct source *source);

/* As reader_next(). Peeking gives no piece, and loses none. */
enum read_status source_peek(struct source *source);
enum read_status source_next(struct source *source, struct piece *piece);
void source_advance(struct source *source, size_t count);

/*
 * A viewer for whom the spool has no bandwidth goes on in a twin of the object, so that all its
 * bytes are a gap. Unless the origin can fill that, it reads the stored object all the same.
 */
void source_begin_bypass(struct source *source, bool has_origin);
/* Goes back to the stored object. Returns false if there was no bypass. */
bool source_end_bypass(struct source *source);

/* Goes on in a twin for good, where nobody else can read along. */
void source_keep_apart(struct source *source);

/* The reader has been moved to this copy of the body. */
void source_follow_reader(struct source *source, struct object *copy);
