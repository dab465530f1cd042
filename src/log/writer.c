#include "log/writer.h"

#include "base/counters.h"
#include "base/lock.h"

/* Lines gather for this long, or until one queue holds this much, and then go in one write. */
#define GATHERING_TIME (50 * MILLISECOND)
#define URGENT_LENGTH (256 * KIB)

#define READER_PATIENCE (100 * MILLISECOND)
#define LAST_PATIENCE (500 * MILLISECOND)
/* How long other threads wait for the writer, which a disk or a terminal can hold for ever. */
#define WRITER_PATIENCE (2 * SECOND)

enum demand {
    DEMAND_NONE,
    DEMAND_SOON,
    DEMAND_NOW,
};

/* Stands before each line in a queue. */
struct line_label {
    int64_t time;
    size_t length;
};

struct log_queue {
    struct log_queue *next;
    struct log_writer *writer;
    struct buffer taken; /* the writer's */

    char apart_from_the_writer[64];
    pthread_mutex_t lock;
    struct buffer filling;
    char apart_from_other_queues[64];
};

struct log_writer {
    pthread_t thread;
    struct log_queue *_Atomic queues;

    pthread_mutex_t lock;
    pthread_cond_t demanded, replaced;
    enum demand demand;
    bool stopping, replacing;
    int next_file;

    /* The thread's own. */
    int file;
    struct buffer batch;
    int last_error;
};

static void demand_writing(struct log_writer *writer, enum demand demand)
{
    pthread_mutex_lock(&writer->lock);
    writer->demand = MAX(writer->demand, demand);
    pthread_cond_signal(&writer->demanded);
    pthread_mutex_unlock(&writer->lock);
}

void log_queue_push(struct log_queue *queue, int64_t time, struct slice line)
{
    struct line_label label = {time, line.length};

    pthread_mutex_lock(&queue->lock);
    size_t before = buffer_length(&queue->filling);
    size_t after = before + sizeof label + line.length;
    if (after <= LOG_QUEUE_LIMIT) {
        buffer_append(&queue->filling, (struct slice){(const char *)&label, sizeof label});
        buffer_append(&queue->filling, line);
    }
    pthread_mutex_unlock(&queue->lock);

    if (after > LOG_QUEUE_LIMIT)
        counter_add(COUNTER_LOG_LINES_LOST, 1);
    else if (before == 0)
        demand_writing(queue->writer, DEMAND_SOON);
    else if (before < URGENT_LENGTH && after >= URGENT_LENGTH)
        demand_writing(queue->writer, DEMAND_NOW);
}

/* Moves the earliest of the taken lines to the batch. False if there is none. */
static bool move_earliest_line(struct log_writer *writer)
{
    struct buffer *source = NULL;
    struct line_label earliest = {0}, label;

    for (struct log_queue *queue = writer->queues; queue != NULL; queue = queue->next) {
        if (buffer_length(&queue->taken) == 0)
            continue;
        memcpy(&label, queue->taken.memory + queue->taken.start, sizeof label);
        if (source == NULL || label.time < earliest.time) {
            source = &queue->taken;
            earliest = label;
        }
    }
    if (source == NULL)
        return false;
    buffer_consume(source, sizeof earliest);
    buffer_append(&writer->batch, slice_first(buffer_slice(source), earliest.length));
    buffer_consume(source, earliest.length);
    return true;
}

static void collect(struct log_writer *writer)
{
    for (struct log_queue *queue = writer->queues; queue != NULL; queue = queue->next) {
        struct buffer empty = queue->taken;
        pthread_mutex_lock(&queue->lock);
        queue->taken = queue->filling;
        queue->filling = empty;
        pthread_mutex_unlock(&queue->lock);
    }
    while (move_earliest_line(writer))
        continue;
}

static int64_t lose_batch(struct log_writer *writer)
{
    int64_t count = 0;

    for (struct slice rest = buffer_slice(&writer->batch); rest.length > 0; count++)
        slice_cut(&rest, '\n');
    counter_add(COUNTER_LOG_LINES_LOST, count);
    buffer_clear(&writer->batch);
    return count;
}

static void write_batch(struct log_writer *writer, int64_t patience)
{
    if (buffer_length(&writer->batch) == 0)
        return;
    int error = log_file_write(writer->file, &writer->batch, patience);

    if (error != 0 && error != writer->last_error)
        log_warning("cannot write the access log, so lines are being lost: %s", strerror(error));
    else if (error == 0 && writer->last_error != 0)
        log_notice("the access log is being written again");
    if (error != 0)
        lose_batch(writer);
    writer->last_error = error;
}

/* While a reader keeps an earlier batch waiting, new lines stay in their bounded queues. */
static void write_round(struct log_writer *writer)
{
    bool behind = buffer_length(&writer->batch) > 0;

    if (!behind)
        collect(writer);
    write_batch(writer, READER_PATIENCE);
    if (behind || buffer_length(&writer->batch) > 0)
        demand_writing(writer, DEMAND_NOW);
}

static void write_last_round(struct log_writer *writer)
{
    collect(writer);
    write_batch(writer, LAST_PATIENCE);

    int64_t lost = lose_batch(writer);
    if (lost > 0)
        log_warning("the access log is blocked, so its last %lld lines are lost", (long long)lost);
}

/* Returns false when it is time to stop. */
static bool await_demand(struct log_writer *writer, bool *replacing)
{
    pthread_mutex_lock(&writer->lock);
    while (writer->demand == DEMAND_NONE)
        pthread_cond_wait(&writer->demanded, &writer->lock);

    int64_t deadline = clock_steady() + GATHERING_TIME;
    while (writer->demand == DEMAND_SOON &&
           condition_wait_until(&writer->demanded, &writer->lock, deadline))
        continue;
    writer->demand = DEMAND_NONE;
    *replacing = writer->replacing;
    bool going_on = !writer->stopping;
    pthread_mutex_unlock(&writer->lock);
    return going_on;
}

static void take_next_file(struct log_writer *writer)
{
    log_file_close(writer->file);
    pthread_mutex_lock(&writer->lock);
    writer->file = writer->next_file;
    writer->next_file = NO_LOG_FILE;
    writer->replacing = false;
    pthread_cond_broadcast(&writer->replaced);
    pthread_mutex_unlock(&writer->lock);
}

static void *run_writer(void *argument)
{
    struct log_writer *writer = argument;
    bool replacing;

    pthread_setname_np(pthread_self(), "larder-log");
    while (await_demand(writer, &replacing)) {
        write_round(writer);
        if (replacing)
            take_next_file(writer);
    }
    write_last_round(writer);
    return NULL;
}

static void free_writer(struct log_writer *writer)
{
    for (struct log_queue *queue = writer->queues, *next; queue != NULL; queue = next) {
        next = queue->next;
        buffer_free(&queue->filling);
        buffer_free(&queue->taken);
        pthread_mutex_destroy(&queue->lock);
        free(queue);
    }
    log_file_close(writer->file);
    log_file_close(writer->next_file);
    buffer_free(&writer->batch);
    pthread_cond_destroy(&writer->demanded);
    pthread_cond_destroy(&writer->replaced);
    pthread_mutex_destroy(&writer->lock);
    free(writer);
}

struct log_writer *log_writer_start(int file, struct failure *failure)
{
    struct log_writer *writer = allocate(sizeof *writer);

    writer->file = file;
    writer->next_file = NO_LOG_FILE;
    pthread_mutex_init(&writer->lock, NULL);
    pthread_cond_init(&writer->demanded, NULL);
    pthread_cond_init(&writer->replaced, NULL);

    int error = pthread_create(&writer->thread, NULL, run_writer, writer);
    if (error != 0) {
        fail(failure, "cannot start the thread that writes the log: %s", strerror(error));
        free_writer(writer);
        return NULL;
    }
    return writer;
}

void log_writer_stop(struct log_writer *writer)
{
    struct timespec deadline = {.tv_sec = (clock_wall() + WRITER_PATIENCE) / SECOND + 1};

    pthread_mutex_lock(&writer->lock);
    writer->stopping = true;
    pthread_mutex_unlock(&writer->lock);
    demand_writing(writer, DEMAND_NOW);
    if (pthread_timedjoin_np(writer->thread, NULL, &deadline) == 0)
        free_writer(writer);
    else
        pthread_detach(writer->thread); /* it keeps its memory, and ends with the process */
}

void log_writer_replace_file(struct log_writer *writer, int file)
{
    int64_t deadline = clock_steady() + WRITER_PATIENCE;

    pthread_mutex_lock(&writer->lock);
    log_file_close(writer->next_file);
    writer->next_file = file;
    writer->replacing = true;
    writer->demand = DEMAND_NOW;
    pthread_cond_signal(&writer->demanded);
    while (writer->replacing && condition_wait_until(&writer->replaced, &writer->lock, deadline))
        continue;
    pthread_mutex_unlock(&writer->lock);
}

struct log_queue *log_writer_add_queue(struct log_writer *writer)
{
    struct log_queue *queue = allocate(sizeof *queue);

    queue->writer = writer;
    lock_init_brief(&queue->lock);
    while (!atomic_compare_exchange_weak(&writer->queues, &queue->next, queue))
        continue;
    return queue;
}
