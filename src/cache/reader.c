#include "cache/reader.h"

#include "base/counters.h"
#include "cache/coverage.h"
#include "cache/flow_control.h"
#include "cache/handle.h"
#include "cache/index.h"
#include "cache/job.h"

/* Each damaged block costs a request, so with more than these the whole object is fetched again. */
#define DAMAGED_READ_LIMIT 16

/* A thread that reads a block goes on to check more, which can then be lent. The client waits. */
#define CHECK_AHEAD_BYTES MIB
#define CHECK_AHEAD_TIME (20 * MILLISECOND)

/* A read on one of the spool's threads. */
struct block_read {
    struct job job;
    struct spool_job work;
    struct object *object;
    struct spool_file *file;
    struct block *block;
    int64_t check_end; /* in the body; 0 if no more is to be checked */
    enum spool_status status;
};

static void attach(struct reader *reader)
{
    pthread_mutex_lock(&reader->object->lock);
    reader->mark = reader->position;
    reader->starved = reader->waiting = true;
    reader->fill_failed = false;
    list_append(&reader->object->readers, &reader->link);
    pthread_mutex_unlock(&reader->object->lock);
}

static void release_read(struct reader *reader)
{
    if (reader->read != NULL)
        job_release(&reader->read->job);
    reader->read = NULL;
}

static void detach(struct reader *reader)
{
    struct object *object = reader->object;

    if (reader->media != NULL)
        object->cache->hooks->close_reader(reader->media, reader->position);
    reader->media = NULL;
    release_read(reader);
    pthread_mutex_lock(&object->lock);
    link_remove(&reader->link);
    flow_tidy(object);
    pthread_mutex_unlock(&object->lock);
}

static void take_in_hand(struct reader *reader, const struct block *block)
{
    struct slice bytes = slice_skip(block_bytes(block), (size_t)(reader->position - block->offset));

    reader->in_hand = slice_first(bytes, (size_t)(reader->end - reader->position));
}

void reader_open(struct reader *reader, struct object *object, struct http_span span,
                 struct task *wake)
{
    struct block *whole = object->whole;

    *reader = (struct reader){.object = object,
                              .wake = wake,
                              .start = span.start,
                              .position = span.start,
                              .end = span.end};
    if (whole != NULL) {
        reader->end = MIN(span.end, object->length);
        take_in_hand(reader, whole);
        return;
    }

    int64_t length = object->length;
    bool is_small = length != HTTP_LENGTH_UNKNOWN && length <= SPOOL_PACKED_BODY_LIMIT;
    if (object->shareable && !object->joinable && !(is_small && object->file == NULL))
        reader->digest = digest_create();
    reader->attached = true;
    attach(reader);
}

void reader_close(struct reader *reader)
{
    if (reader->attached)
        detach(reader);
    if (reader->digest != NULL)
        digest_destroy(reader->digest);
    block_release(reader->block);
    *reader = (struct reader){0};
}

bool reader_awaits_confirmation(struct reader *reader)
{
    if (!reader->attached)
        return false;
    pthread_mutex_lock(&reader->object->lock);
    bool awaits = coverage_is_unconfirmed(reader);
    reader->waiting |= awaits;
    pthread_mutex_unlock(&reader->object->lock);
    return awaits;
}

void reader_seek(struct reader *reader, struct http_span span)
{
    ENSURE(reader->attached && reader->position == reader->start && reader->in_hand.length == 0);
    ENSURE(span.start >= reader->start);
    if (span.start == reader->start && span.end == reader->end)
        return;
    pthread_mutex_lock(&reader->object->lock);
    reader->start = reader->position = reader->mark = span.start;
    reader->end = span.end;
    flow_tidy(reader->object);
    pthread_mutex_unlock(&reader->object->lock);
}

bool reader_could_be_viewer(const struct reader *reader)
{
    return reader->attached && reader->object->cache->hooks->suits(reader->object);
}

void reader_become_viewer(struct reader *reader)
{
    ENSURE(reader->attached && reader->media == NULL);
    reader->media = reader->object->cache->hooks->open_reader(reader->object, reader->position);
}

bool reader_is_denied(const struct reader *reader)
{
    return reader->media != NULL && reader->object->cache->hooks->is_denied(reader->media);
}

void reader_move(struct reader *reader, struct object *twin)
{
    ENSURE(reader->attached && twin->length == reader->object->length);
    detach(reader);
    reader->in_hand = (struct slice){0};
    reader->object = twin;
    attach(reader);
}

static enum spool_status read_block(struct spool_file *file, struct block *block, bool may_wait)
{
    block->length = block->capacity;
    return spool_file_read(file, block->offset / SPOOL_BLOCK_SIZE, block->data, block->length,
                           may_wait);
}

static void discard_read(struct job *job)
{
    struct block_read *read = CONTAINER_OF(job, struct block_read, job);

    block_release(read->block);
    free(read);
}

static void read_on_thread(struct spool_job *work)
{
    struct block_read *read = CONTAINER_OF(work, struct block_read, work);
    struct object *object = read->object;
    int64_t due = clock_steady() + CHECK_AHEAD_TIME;

    read->status = read_block(read->file, read->block, true);
    if (read->status == SPOOL_DONE && read->check_end > block_end(read->block))
        spool_file_check_after(read->file, read->block->offset / SPOOL_BLOCK_SIZE, read->check_end,
                               due);
    job_finish(&read->job);
    object_release(object);
}

static void distrust_side_file(struct object *object)
{
    pthread_mutex_lock(&object->lock);
    object->cache->hooks->distrust_side_file(object);
    pthread_mutex_unlock(&object->lock);
}

/* A block that is gone, be it damaged or discarded, is a gap from now on. */
static bool is_only_a_gap(struct reader *reader, enum spool_status status)
{
    struct object *object = reader->object;

    return status == SPOOL_GONE &&
           (reader->file != object->file ||
            (object_takes_ranges(object) && ++object->damaged_reads <= DAMAGED_READ_LIMIT));
}

static void distrust_file(struct reader *reader, enum spool_status status)
{
    if (is_only_a_gap(reader, status))
        return;
    if (reader->file == reader->object->file) {
        reader->object->file_broken = true;
        cache_drop(reader->object);
    } else {
        distrust_side_file(reader->object);
    }
}

/* A slow disk says nothing against the record, which stays for later requests. */
void reader_give_up_disk(struct reader *reader)
{
    struct object *object = reader->object;

    counter_add(COUNTER_SPOOL_SLOW_READS, reader->read != NULL);
    release_read(reader);
    if (reader->file != object->file) {
        distrust_side_file(object);
        return;
    }
    index_lock(object->cache);
    index_set_aside(object->cache, object);
    index_unlock(object->cache);
    object->file_broken = true;
}

/* Returns false if the block could not be read: the rest must then come from the origin. */
static bool accept_block(struct reader *reader, struct block *block, enum spool_status status)
{
    if (status == SPOOL_DONE) {
        reader->block = block;
        take_in_hand(reader, block);
        return true;
    }
    block_release(block);
    distrust_file(reader, status);
    return false;
}

/* Once for each part of the body, since the checks are in vain if no loan follows. */
static int64_t plan_checks(struct reader *reader, int64_t offset)
{
    if (offset < reader->checked_until)
        return 0;

    int64_t last = MIN(reader->end, offset + CHECK_AHEAD_BYTES) - 1;
    reader->checked_until =
        MIN(last - last % SPOOL_BLOCK_SIZE + SPOOL_BLOCK_SIZE, reader->object->length);
    return reader->checked_until;
}

/* READ_MISSING means that it is worth looking again. */
static enum read_status read_from_file(struct reader *reader, struct piece *piece)
{
    struct object *object = reader->object;
    int64_t length = object->length;
    int64_t offset = reader->position - reader->position % SPOOL_BLOCK_SIZE;
    /* A side file lends nothing, since blocks that were lent cannot be freed. */
    bool borrows = reader->may_borrow && reader->file == object->file && reader->digest == NULL &&
                   length != HTTP_LENGTH_UNKNOWN;

    if (borrows &&
        spool_file_lend(object->file, reader->position, MIN(reader->end, length), &piece->loan))
        return READ_LOAN;

    int64_t size = length == HTTP_LENGTH_UNKNOWN ? SPOOL_BLOCK_SIZE : length - offset;
    struct block *block = block_create(offset, (size_t)MIN(size, SPOOL_BLOCK_SIZE));
    enum spool_status status = read_block(reader->file, block, false);
    if (status != SPOOL_WOULD_BLOCK)
        return accept_block(reader, block, status) ? READ_BYTES : READ_MISSING;

    if (volume_is_stalled(object->volume)) {
        block_release(block);
        reader_give_up_disk(reader);
        return READ_MISSING;
    }

    struct block_read *read = allocate(sizeof *read);
    *read = (struct block_read){.job = JOB(reader->wake, discard_read),
                                .work.run = read_on_thread,
                                .object = object_hold(object),
                                .file = reader->file,
                                .block = block,
                                .check_end = borrows ? plan_checks(reader, offset) : 0};
    reader->read = read;
    spool_submit(object->volume->spool, &read->work);
    return READ_WAIT;
}

static enum read_status collect_read(struct reader *reader)
{
    if (!reader->read->job.done)
        return READ_WAIT;

    bool accepted = accept_block(reader, block_hold(reader->read->block), reader->read->status);
    release_read(reader);
    return accepted ? READ_BYTES : READ_MISSING;
}

/* Under the object's lock. READ_LOAN stands for any byte that is in a file. */
static enum read_status locate(struct reader *reader)
{
    struct object *object = reader->object;
    struct block *block = object->whole;

    if (reader->position == object->length)
        return READ_END;
    if (block == NULL)
        block = coverage_find_block(object, reader->position);
    if (block != NULL) {
        reader->block = block_hold(block);
        take_in_hand(reader, block);
        return READ_BYTES;
    }
    reader->file = coverage_find_file(object, reader->position);
    if (reader->file != NULL)
        return READ_LOAN;
    if (coverage_is_coming(object, reader->position))
        return READ_WAIT;
    return reader->fill_failed ? READ_FAILED : READ_MISSING;
}

static enum read_status take_more(struct reader *reader, struct piece *piece)
{
    struct object *object = reader->object;
    enum read_status status = reader->read != NULL ? collect_read(reader) : READ_MISSING;

    if (status == READ_MISSING && reader->media != NULL) {
        object->cache->hooks->move_reader(reader->media, reader->position);
        if (reader_is_denied(reader) && reader->position < object->length)
            return READ_DENIED;
    }
    while (status == READ_MISSING) {
        block_release(reader->block);
        reader->block = NULL;

        pthread_mutex_lock(&object->lock);
        status = locate(reader);
        reader->waiting = status == READ_WAIT;
        reader->starved = status == READ_WAIT || status == READ_MISSING;
        reader->mark = reader->position + (int64_t)reader->in_hand.length;
        flow_follow(object, reader);
        pthread_mutex_unlock(&object->lock);

        if (status != READ_LOAN)
            break;
        status = read_from_file(reader, piece);
    }
    return status;
}

enum read_status reader_next(struct reader *reader, struct piece *piece)
{
    while (reader->position < reader->end) {
        bool replaying = reader->position < reader->replay_until;
        enum read_status status =
            reader->in_hand.length > 0 ? READ_BYTES : take_more(reader, piece);

        piece->bytes = reader->in_hand;
        if (!replaying)
            return status;
        if (status != READ_BYTES)
            return status == READ_WAIT ? READ_WAIT : READ_FAILED;

        size_t left = (size_t)(reader->replay_until - reader->position);
        reader_advance(reader, MIN(reader->in_hand.length, left));
        if (reader->position == reader->replay_until &&
            digest_value(reader->digest) != reader->replay_digest)
            return READ_FAILED;
    }
    return READ_END;
}

void reader_advance(struct reader *reader, size_t count)
{
    ENSURE(count == 0 || (int64_t)count <= reader->end - reader->position);
    if (reader->digest != NULL)
        digest_add(reader->digest, slice_first(reader->in_hand, count));
    reader->in_hand = slice_skip(reader->in_hand, count);
    reader->position += (int64_t)count;
}

void reader_rest(struct reader *reader)
{
    /* The mark moves past a fill's block as it is taken in hand, but not past one from a file. */
    bool is_from_file = reader->in_hand.length > 0 && reader->block != NULL &&
                        reader->mark == reader->position && reader->media == NULL;

    if (!is_from_file || reader->position != reader->start)
        return;
    block_release(reader->block);
    reader->block = NULL;
    reader->in_hand = (struct slice){0};
}

void reader_prepare_replay(struct reader *reader)
{
    ENSURE(reader->position == reader->start);
    if (reader->digest == NULL)
        reader->digest = digest_create();
}

bool reader_can_replay(const struct reader *reader)
{
    return reader->digest != NULL && reader->object->shareable;
}

void reader_replay(struct reader *reader, struct object *copy)
{
    ENSURE(reader_can_replay(reader));
    detach(reader);
    reader->replay_until = reader->position;
    reader->replay_digest = digest_value(reader->digest);
    digest_destroy(reader->digest);
    reader->digest = digest_create();
    reader->object = copy;
    reader->position = reader->start;
    attach(reader);
}
