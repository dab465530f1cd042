#include "base/counters.h"
#include "log/writer.h"
#include "unit/unit.h"

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#define LINE_LENGTH 100

static int make_file(void)
{
    return memfd_create("log", MFD_CLOEXEC);
}

static struct log_writer *start_on_copy_of(int file)
{
    struct failure failure;
    struct log_writer *writer = log_writer_start(dup(file), &failure);

    ck_assert_ptr_nonnull(writer);
    return writer;
}

static void push_numbered(struct log_queue *queue, int number)
{
    char line[LINE_LENGTH + 1];

    snprintf(line, sizeof line, "%0*d\n", LINE_LENGTH - 1, number);
    log_queue_push(queue, number, slice_from(line));
}

/* Reads to the end, demands whole lines, and returns how many. `numbers` gets the first few. */
static int64_t read_lines(int file, int64_t *numbers, int64_t limit)
{
    FILE *input = fdopen(file, "r");
    char line[2 * LINE_LENGTH];
    int64_t count = 0;

    rewind(input);
    for (; fgets(line, sizeof line, input) != NULL; count++) {
        if (strlen(line) != LINE_LENGTH || line[LINE_LENGTH - 1] != '\n')
            ck_abort_msg("a broken line: %s", line);
        if (count < limit)
            numbers[count] = strtol(line, NULL, 10);
    }
    fclose(input);
    return count;
}

static void *push_many(void *writer)
{
    struct log_queue *queue = log_writer_add_queue(writer);

    for (int number = 0; number < 50000; number++)
        push_numbered(queue, number);
    return NULL;
}

TEST(workers_that_push_at_once_lose_nothing)
{
    int file = make_file();
    struct log_writer *writer = start_on_copy_of(file);
    pthread_t threads[4];

    for (size_t index = 0; index < COUNT_OF(threads); index++)
        pthread_create(&threads[index], NULL, push_many, writer);
    for (size_t index = 0; index < COUNT_OF(threads); index++)
        pthread_join(threads[index], NULL);
    log_writer_stop(writer);
    ck_assert_int_eq(read_lines(file, NULL, 0), 200000);
    ck_assert_int_eq(counter_read(COUNTER_LOG_LINES_LOST), 0);
}

TEST(a_line_is_written_without_being_asked_for)
{
    int ends[2];
    char line[2 * LINE_LENGTH];

    ck_assert_int_eq(pipe(ends), 0);
    struct log_writer *writer = start_on_copy_of(ends[1]);
    struct log_queue *queue = log_writer_add_queue(writer);
    for (int number = 0; number < 2; number++) {
        push_numbered(queue, number);
        ck_assert_int_eq(read(ends[0], line, sizeof line), LINE_LENGTH);
    }
    log_writer_stop(writer);
}

TEST(lines_go_to_the_file_of_their_time)
{
    int first = make_file(), second = make_file();
    struct log_writer *writer = start_on_copy_of(first);
    struct log_queue *queue = log_writer_add_queue(writer);
    int64_t number = 0;

    push_numbered(queue, 1);
    log_writer_replace_file(writer, dup(second));
    push_numbered(queue, 2);
    log_writer_stop(writer);
    ck_assert_int_eq(read_lines(first, &number, 1), 1);
    ck_assert_int_eq(number, 1);
    ck_assert_int_eq(read_lines(second, &number, 1), 1);
    ck_assert_int_eq(number, 2);
}

TEST(a_blocked_pipe_holds_up_nobody_and_every_line_is_accounted_for)
{
    const int total = 3 * LOG_QUEUE_LIMIT / LINE_LENGTH;
    int ends[2];

    ck_assert_int_eq(pipe(ends), 0);
    struct log_writer *writer = start_on_copy_of(ends[1]);
    struct log_queue *queue = log_writer_add_queue(writer);
    close(ends[1]);
    for (int number = 0; number < total; number++)
        push_numbered(queue, number);
    ck_assert_int_gt(counter_read(COUNTER_LOG_LINES_LOST), 0);
    log_writer_stop(writer);
    ck_assert_int_eq(read_lines(ends[0], NULL, 0) + counter_read(COUNTER_LOG_LINES_LOST), total);
}

TEST(lines_behind_a_blocked_pipe_reach_the_next_file_in_the_order_of_their_times)
{
    int ends[2], file = make_file();
    int64_t numbers[2000] = {0};

    ck_assert_int_eq(pipe(ends), 0);
    struct log_writer *writer = start_on_copy_of(ends[1]);
    struct log_queue *queues[] = {log_writer_add_queue(writer), log_writer_add_queue(writer)};
    for (int number = 0; number < 1000; number++)
        push_numbered(queues[0], number);
    log_writer_replace_file(writer, ends[1]); /* returns with the pipe full */
    for (int number = 1000; number < 2000; number++)
        push_numbered(queues[number % 2], number);
    log_writer_replace_file(writer, dup(file));
    log_writer_stop(writer);

    int64_t piped = read_lines(ends[0], numbers, 2000);
    ck_assert_int_lt(piped, 1000);
    ck_assert_int_eq(read_lines(file, numbers + piped, 2000 - piped), 2000 - piped);
    for (int number = 0; number < 2000; number++)
        ck_assert_int_eq(numbers[number], number);
}

TEST(a_full_file_ends_in_a_whole_line_and_is_written_again_when_there_is_room)
{
    int file = make_file();
    struct log_writer *writer = start_on_copy_of(file);
    struct log_queue *queue = log_writer_add_queue(writer);
    struct rlimit usual;
    int64_t numbers[41] = {0};

    signal(SIGXFSZ, SIG_IGN);
    getrlimit(RLIMIT_FSIZE, &usual);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){40 * LINE_LENGTH + 50, usual.rlim_max});
    for (int number = 0; number < 100; number++)
        push_numbered(queue, number);
    log_writer_replace_file(writer, dup(file));
    setrlimit(RLIMIT_FSIZE, &usual);
    push_numbered(queue, 100);
    log_writer_stop(writer);
    ck_assert_int_eq(read_lines(file, numbers, 41), 41);
    ck_assert_int_eq(numbers[40], 100);
    ck_assert_int_eq(counter_read(COUNTER_LOG_LINES_LOST), 60);
}
