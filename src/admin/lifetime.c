#include "admin/lifetime.h"

#include "admin/lifetime_record.h"
#include "base/diagnostics.h"
#include "base/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <unistd.h>

#define FILE_LIMIT (64 * KIB)
#define CHECK_INTERVAL SECOND
/* The most that a crash loses. */
#define SAVE_INTERVAL (10 * SECOND)
#define LOCK_PATIENCE (2 * SECOND)
#define LOCK_PAUSE (10 * MILLISECOND)

struct lifetime {
    char *path, *part_path, *lock_path, *damaged_path;
    pthread_t thread;
    bool has_thread;

    pthread_mutex_t lock;
    pthread_cond_t closed;
    bool is_closing;
    /* Only the thread changes these, and both at once. */
    json_t *record;
    int64_t saved[COUNTER_COUNT]; /* how much of this process's counts the record holds */

    /* The thread's own. */
    int last_error;
};

/* Returns whether there is any. */
static bool read_increase(const struct lifetime *lifetime, int64_t *increase)
{
    bool has_any = false;

    for (enum counter counter = 0; counter < COUNTER_COUNT; counter++) {
        bool is_gauge = counter_descriptions[counter].kind == COUNTER_KIND_GAUGE;
        increase[counter] = is_gauge ? 0 : counter_read(counter) - lifetime->saved[counter];
        has_any |= increase[counter] != 0;
    }
    return has_any;
}

/* Returns 0, ENOENT, EBADMSG if the file is damaged, or why it could not be read. */
static int read_record(const struct lifetime *lifetime, json_t **record)
{
    int file = open(lifetime->path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);

    if (file < 0)
        return errno;

    char *text = allocate_raw(FILE_LIMIT);
    ssize_t length = read(file, text, FILE_LIMIT);
    int error = length < 0 ? errno : 0;
    close(file);
    if (error == 0 && (*record = lifetime_record_parse((struct slice){text, length})) == NULL)
        error = EBADMSG;
    free(text);
    return error;
}

static int write_record(const struct lifetime *lifetime, const json_t *record)
{
    int file =
        open(lifetime->part_path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);

    if (file < 0)
        return errno;

    char *text = json_dumps(record, JSON_COMPACT | JSON_REAL_PRECISION(15));
    ENSURE(text != NULL);
    errno = ENOSPC; /* which a short write means, and does not say */
    bool is_written = write(file, text, strlen(text)) == (ssize_t)strlen(text) &&
                      fdatasync(file) == 0 && rename(lifetime->part_path, lifetime->path) == 0;
    int error = is_written ? 0 : errno;
    if (!is_written)
        unlink(lifetime->part_path);
    close(file);
    free(text);
    return error;
}

/* Takes over the record, which holds `increase` more of this process's counts than the last. */
static void adopt(struct lifetime *lifetime, json_t *record, const int64_t *increase)
{
    pthread_mutex_lock(&lifetime->lock);
    json_decref(lifetime->record);
    lifetime->record = record;
    for (enum counter counter = 0; increase != NULL && counter < COUNTER_COUNT; counter++)
        lifetime->saved[counter] += increase[counter];
    pthread_mutex_unlock(&lifetime->lock);
}

/* A file that is gone or damaged is made again from memory. One that cannot be read is left. */
static int add_to_file(struct lifetime *lifetime, const int64_t *increase)
{
    json_t *record = NULL;
    int error = read_record(lifetime, &record);
    bool is_damaged = error == EBADMSG;

    if (error == ENOENT || is_damaged) {
        pthread_mutex_lock(&lifetime->lock);
        record = json_deep_copy(lifetime->record);
        pthread_mutex_unlock(&lifetime->lock);
    } else if (error != 0) {
        return error;
    }
    /* After a start, memory has none of what it held, which someone may yet mend. */
    if (is_damaged && rename(lifetime->path, lifetime->damaged_path) == 0)
        log_warning("%s was damaged, and is kept as %s", lifetime->path, lifetime->damaged_path);
    lifetime_record_add(record, increase, clock_wall());
    error = write_record(lifetime, record);
    if (error != 0) {
        json_decref(record);
        return error;
    }
    adopt(lifetime, record, increase);
    return 0;
}

static int take_lock(int file)
{
    int64_t deadline = clock_steady() + LOCK_PATIENCE;

    while (flock(file, LOCK_EX | LOCK_NB) != 0) {
        if (errno != EWOULDBLOCK || clock_steady() > deadline)
            return errno;
        usleep(LOCK_PAUSE);
    }
    return 0;
}

/* What cannot be saved stays in the increase, for the next time. */
static void save(struct lifetime *lifetime, const int64_t *increase)
{
    int lock = open(lifetime->lock_path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    int error = lock < 0 ? errno : take_lock(lock);

    if (error == 0)
        error = add_to_file(lifetime, increase);
    if (lock >= 0) {
        flock(lock, LOCK_UN); /* a child that is being started shares the descriptor */
        close(lock);
    }
    if (error != 0 && error != lifetime->last_error)
        log_warning("cannot save the lifetime totals in %s: %s", lifetime->path, strerror(error));
    lifetime->last_error = error;
}

/* Takes in what another daemon has added. */
static void refresh(struct lifetime *lifetime)
{
    json_t *record = NULL;

    if (read_record(lifetime, &record) == 0)
        adopt(lifetime, record, NULL);
}

/* Returns false when it is time to stop. */
static bool pause_a_moment(struct lifetime *lifetime)
{
    int64_t deadline = clock_steady() + CHECK_INTERVAL;

    pthread_mutex_lock(&lifetime->lock);
    while (!lifetime->is_closing &&
           condition_wait_until(&lifetime->closed, &lifetime->lock, deadline))
        continue;
    bool goes_on = !lifetime->is_closing;
    pthread_mutex_unlock(&lifetime->lock);
    return goes_on;
}

static void *keep_saving(void *argument)
{
    struct lifetime *lifetime = argument;
    int64_t increase[COUNTER_COUNT], due = 0;

    pthread_setname_np(pthread_self(), "larder-totals");
    while (pause_a_moment(lifetime)) {
        if (clock_steady() >= due && read_increase(lifetime, increase)) {
            save(lifetime, increase);
            due = clock_steady() + SAVE_INTERVAL;
        } else {
            refresh(lifetime);
        }
    }
    return NULL;
}

struct lifetime *lifetime_open(const char *state_dir)
{
    struct lifetime *lifetime = allocate(sizeof *lifetime);

    lifetime->path = format_string("%s/lifetime.json", state_dir);
    lifetime->part_path = format_string("%s/lifetime.part", state_dir);
    lifetime->lock_path = format_string("%s/lifetime.lock", state_dir);
    lifetime->damaged_path = format_string("%s/lifetime.damaged", state_dir);
    lifetime->record = lifetime_record_create(clock_wall());
    pthread_mutex_init(&lifetime->lock, NULL);
    pthread_cond_init(&lifetime->closed, NULL);
    refresh(lifetime);

    int error = pthread_create(&lifetime->thread, NULL, keep_saving, lifetime);
    if (error != 0)
        log_warning("the lifetime totals will be saved only at the stop: %s", strerror(error));
    lifetime->has_thread = error == 0;
    return lifetime;
}

void lifetime_close(struct lifetime *lifetime)
{
    int64_t increase[COUNTER_COUNT];

    pthread_mutex_lock(&lifetime->lock);
    lifetime->is_closing = true;
    pthread_cond_signal(&lifetime->closed);
    pthread_mutex_unlock(&lifetime->lock);
    if (lifetime->has_thread)
        pthread_join(lifetime->thread, NULL);
    if (read_increase(lifetime, increase))
        save(lifetime, increase);
    json_decref(lifetime->record);
    pthread_cond_destroy(&lifetime->closed);
    pthread_mutex_destroy(&lifetime->lock);
    free(lifetime->path);
    free(lifetime->part_path);
    free(lifetime->lock_path);
    free(lifetime->damaged_path);
    free(lifetime);
}

json_t *lifetime_describe(struct lifetime *lifetime)
{
    int64_t increase[COUNTER_COUNT];

    pthread_mutex_lock(&lifetime->lock);
    json_t *record = json_deep_copy(lifetime->record);
    read_increase(lifetime, increase);
    pthread_mutex_unlock(&lifetime->lock);
    lifetime_record_add(record, increase, clock_wall());

    json_t *description = lifetime_record_describe(record);
    json_decref(record);
    return description;
}
