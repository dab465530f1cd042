/* Fills and readers of a real cache, moved by hand on one thread. */
#include "cache/fill.h"
#include "cache/state.h"
#include "unit/config/fixture.h"
#include "unit/unit.h"

#include <semaphore.h>
#include <sys/stat.h>

#define BLOCK SPOOL_BLOCK_SIZE
#define LENGTH (64 * BLOCK)
#define SPAN(start, end) ((struct http_span){start, end})
#define WITH_VALIDATOR "HTTP/1.1 200 OK\r\nETag: \"1\"\r\n\r\n"
#define WITHOUT_VALIDATOR "HTTP/1.1 200 OK\r\n\r\n"

/* A fetch with its fill, or a client with its reader. */
struct party {
    struct task_queue queue;
    struct task task;
    sem_t woken;
    struct fill *fill;
    int64_t filled; /* the fill's position */
    struct reader reader;
};

static struct cache *cache;
static struct cache_handle *handle;
static struct object *object;
static struct party parties[8];
static size_t party_count;

static void begin(const char *head)
{
    struct cache_options options = {.size = 256 * MIB,
                                    .memory = MIB,
                                    .memory_policy = "lru",
                                    .replacement = {.policy = "lru", .media_rate = MIB}};
    const char *folder = scratch_path("state");
    struct failure failure;

    mkdir(folder, 0700);
    cache = cache_open(folder, &options, &failure);
    ck_assert_ptr_nonnull(cache);
    ck_assert(cache_await_index(cache, MINUTE));
    handle = cache_handle_create(cache);

    struct response *response = response_restore(
        &(struct response_parts){.key = SLICE("http://a/"), .head = slice_from(head)});
    object = object_create(cache, response, LENGTH);
    response_release(response);
}

static void close_fill(struct party *fetch, enum fill_ending ending)
{
    fill_close(fetch->fill, ending, SECOND);
    fetch->fill = NULL;
}

/* Closing the cache ensures that no block and no object is left over. */
static void end(void)
{
    for (; party_count > 0; party_count--) {
        struct party *party = &parties[party_count - 1];
        if (party->fill != NULL)
            close_fill(party, FILL_STOPPED);
        reader_close(&party->reader);
    }
    object_release(object);
    cache_handle_destroy(handle);
    cache_close(cache);
}

static void wake(struct task_queue *queue)
{
    sem_post(&CONTAINER_OF(queue, struct party, queue)->woken);
}

static struct party *add_party(void)
{
    struct party *party = &parties[party_count++];

    *party = (struct party){0};
    sem_init(&party->woken, 0, 0);
    task_queue_init(&party->queue, wake);
    task_init(&party->task, &party->queue, NULL);
    return party;
}

/* Since it was last asked. */
static bool was_woken(struct party *party)
{
    task_cancel(&party->task);
    return sem_trywait(&party->woken) == 0;
}

static void await_waking(struct party *party)
{
    sem_wait(&party->woken);
    task_cancel(&party->task);
}

static struct party *add_fetch(int64_t start, int64_t stop)
{
    struct party *fetch = add_party();

    fetch->fill = fill_open(handle, object, SPAN(start, stop), &fetch->task);
    fetch->filled = start;
    return fetch;
}

static struct party *add_gap_fetch(int64_t start, int64_t stop)
{
    struct party *fetch = add_party();

    fetch->fill = fill_open_gap(handle, object, SPAN(start, stop), &fetch->task);
    return fetch;
}

static struct party *add_client(int64_t start)
{
    struct party *client = add_party();

    reader_open(&client->reader, object, SPAN(start, LENGTH), &client->task);
    return client;
}

static char byte_at(int64_t position)
{
    return (char)(position % 127);
}

/* Returns FILL_READY if it got to `limit`, or else what stopped it. */
static enum fill_state fill_to(struct party *fetch, int64_t limit)
{
    while (fetch->filled < limit) {
        struct room room;
        enum fill_state state = fill_room(fetch->fill, &room);
        if (state == FILL_WAITS_FOR_DISK) {
            await_waking(fetch);
            continue;
        }
        if (state != FILL_READY)
            return state;

        size_t count = MIN(room.size, (size_t)(limit - fetch->filled));
        for (size_t index = 0; index < count; index++)
            room.data[index] = byte_at(fetch->filled++);
        fill_commit(fetch->fill, count);
    }
    return FILL_READY;
}

/* Checks every byte. Returns READ_BYTES if it got to `limit`, or else what stopped it. */
static enum read_status read_to(struct party *client, int64_t limit)
{
    struct reader *reader = &client->reader;

    while (reader->position < limit) {
        struct piece piece;
        enum read_status status = reader_next(reader, &piece);
        if (status == READ_WAIT && reader_waits_for_disk(reader)) {
            await_waking(client);
            continue;
        }
        if (status != READ_BYTES)
            return status;

        size_t count = MIN(piece.bytes.length, (size_t)(limit - reader->position));
        for (size_t index = 0; index < count; index++)
            if (piece.bytes.data[index] != byte_at(reader->position + (int64_t)index))
                ck_abort_msg("a wrong byte after %lld", (long long)reader->position);
        reader_advance(reader, count);
    }
    return READ_BYTES;
}

static void keep_pace(struct party *fetch, struct party *client, int64_t limit)
{
    while (fetch->filled < limit) {
        ck_assert_int_eq(fill_to(fetch, fetch->filled + BLOCK), FILL_READY);
        ck_assert_int_eq(read_to(client, fetch->filled), READ_BYTES);
    }
}

#define assert_stops(fetch, state, position)                                                       \
    do {                                                                                           \
        ck_assert_int_eq(fill_to(fetch, LENGTH), state);                                           \
        ck_assert_int_eq((fetch)->filled, position);                                               \
    } while (0)

static void assert_brings(const struct party *fetch, int64_t start, int64_t stop)
{
    ck_assert_ptr_nonnull(fetch->fill);
    ck_assert_int_eq(fill_span(fetch->fill).start, start);
    ck_assert_int_eq(fill_span(fetch->fill).end, stop);
}

TEST(a_fill_that_stores_nothing_leads_its_fastest_reader_by_four_blocks)
{
    begin(WITH_VALIDATOR);
    struct party *fetch = add_fetch(0, LENGTH), *slow = add_client(0), *fast = add_client(0);

    assert_stops(fetch, FILL_PAUSED, 4 * BLOCK);
    ck_assert(!was_woken(fetch));
    ck_assert_int_eq(read_to(fast, 3 * BLOCK), READ_BYTES);
    ck_assert(was_woken(fetch));
    assert_stops(fetch, FILL_PAUSED, 7 * BLOCK);
    ck_assert_int_eq(read_to(slow, 2 * BLOCK), READ_BYTES);
    assert_stops(fetch, FILL_PAUSED, 7 * BLOCK);
    end();
}

TEST(blocks_that_every_reader_has_passed_are_freed)
{
    begin(WITH_VALIDATOR);
    struct party *fetch = add_fetch(0, LENGTH);

    keep_pace(fetch, add_client(0), 8 * BLOCK);
    ck_assert_int_eq(cache->buffered, BLOCK);
    end();
}

static void assert_window(int64_t blocks)
{
    struct party *fetch = add_fetch(0, LENGTH), *fast = add_client(0), *slow = add_client(0);

    keep_pace(fetch, fast, blocks * BLOCK);
    ck_assert(!object_has_gap(object, SPAN(0, LENGTH)));
    keep_pace(fetch, fast, (blocks + 1) * BLOCK);
    ck_assert_int_eq(read_to(slow, 1), READ_MISSING);
    assert_brings(add_gap_fetch(0, LENGTH), 0, BLOCK);
}

TEST(a_reader_who_lags_by_more_than_sixteen_blocks_must_fetch_for_itself)
{
    begin(WITH_VALIDATOR);
    assert_window(16);
    end();
}

TEST(when_memory_is_tight_the_window_is_two_blocks)
{
    begin(WITH_VALIDATOR);
    cache->buffered += 64 * MIB;
    assert_window(2);
    cache->buffered -= 64 * MIB;
    end();
}

TEST(when_memory_is_tight_a_fill_waits_until_its_last_block_is_taken)
{
    begin(WITH_VALIDATOR);
    struct party *fetch = add_fetch(0, LENGTH), *client = add_client(0);

    cache->buffered += 64 * MIB;
    assert_stops(fetch, FILL_PAUSED, BLOCK);
    ck_assert_int_eq(read_to(client, 1), READ_BYTES);
    assert_stops(fetch, FILL_PAUSED, 2 * BLOCK);
    cache->buffered -= 64 * MIB;
    assert_stops(fetch, FILL_PAUSED, 5 * BLOCK);
    end();
}

TEST(a_fill_that_stores_waits_for_no_reader_and_the_disk_serves_who_lags)
{
    begin(WITH_VALIDATOR);
    struct party *fetch = add_fetch(0, LENGTH), *client = add_client(0);

    ck_assert_int_eq(fill_offer(fetch->fill, cache_epoch(cache), 0, false), OUTCOME_STORED);
    ck_assert_int_eq(fill_to(fetch, LENGTH), FILL_READY);
    ck_assert_int_le(cache->buffered, 16 * BLOCK);
    close_fill(fetch, FILL_COMPLETE);
    ck_assert_int_eq(read_to(client, LENGTH), READ_BYTES);
    end();
}

TEST(a_fill_that_stores_goes_on_for_nobody_only_if_little_remains)
{
    begin(WITH_VALIDATOR);
    struct party *fetch = add_fetch(0, LENGTH), *client = add_client(0);

    ck_assert_int_eq(fill_offer(fetch->fill, cache_epoch(cache), 0, false), OUTCOME_STORED);
    ck_assert_int_eq(fill_to(fetch, LENGTH - MIB - 1), FILL_READY);
    reader_close(&client->reader);
    assert_stops(fetch, FILL_UNWANTED, LENGTH - MIB - 1);
    client = add_client(0);
    ck_assert_int_eq(fill_to(fetch, LENGTH - MIB), FILL_READY);
    reader_close(&client->reader);
    volumes_drain(cache);
    assert_stops(fetch, FILL_FINISHING, LENGTH - MIB);
    end();
}

TEST(gaps_are_whole_blocks_between_what_is_coming)
{
    begin(WITH_VALIDATOR);
    add_fetch(4 * BLOCK, 8 * BLOCK);

    assert_brings(add_gap_fetch(BLOCK + 100, LENGTH), BLOCK, 4 * BLOCK);
    assert_brings(add_gap_fetch(BLOCK, 9 * BLOCK + 1), 8 * BLOCK, 10 * BLOCK);
    ck_assert_ptr_null(add_gap_fetch(BLOCK, 10 * BLOCK)->fill);
    ck_assert(object_has_gap(object, SPAN(BLOCK - 1, 2 * BLOCK)));
    end();
}

TEST(a_byte_more_than_a_mebibyte_ahead_of_a_fill_is_a_gap)
{
    begin(WITH_VALIDATOR);
    add_fetch(0, LENGTH);

    ck_assert_int_eq(read_to(add_client(MIB), LENGTH), READ_WAIT);
    ck_assert_int_eq(read_to(add_client(MIB + 1), LENGTH), READ_MISSING);
    end();
}

TEST(without_ranges_a_byte_is_waited_for_however_far_ahead)
{
    begin(WITHOUT_VALIDATOR);
    struct party *fetch = add_fetch(0, LENGTH), *client = add_client(LENGTH - 1);

    ck_assert_int_eq(read_to(client, LENGTH), READ_WAIT);
    ck_assert_int_eq(fill_to(fetch, LENGTH), FILL_READY);
    ck_assert_int_eq(read_to(client, LENGTH), READ_BYTES);
    end();
}

TEST(a_fill_stops_where_another_began_and_its_reader_goes_on_with_that)
{
    begin(WITH_VALIDATOR);
    struct party *behind = add_fetch(0, LENGTH), *ahead = add_fetch(2 * BLOCK, LENGTH);
    struct party *client = add_client(0);

    assert_stops(behind, FILL_UNWANTED, 2 * BLOCK);
    ck_assert(!fill_is_short(behind->fill));
    close_fill(behind, FILL_COMPLETE);
    ck_assert_int_eq(read_to(client, LENGTH), READ_WAIT);
    keep_pace(ahead, client, LENGTH);
    end();
}

TEST(what_a_hung_fill_has_yet_to_bring_is_a_gap_until_its_next_byte)
{
    begin(WITH_VALIDATOR);
    struct party *fetch = add_fetch(0, LENGTH);

    add_client(0);
    fill_to(fetch, BLOCK);
    ck_assert(!object_skip_hung_fills(object, HOUR));
    ck_assert(!object_has_gap(object, SPAN(0, LENGTH)));

    ck_assert(object_skip_hung_fills(object, -1));
    ck_assert(!object_is_arriving(object, SPAN(0, LENGTH)));
    ck_assert(!object_has_gap(object, SPAN(0, BLOCK)));
    ck_assert(object_has_gap(object, SPAN(0, BLOCK + 1)));

    fill_to(fetch, BLOCK + 1);
    ck_assert(object_is_arriving(object, SPAN(0, LENGTH)));
    ck_assert(!object_has_gap(object, SPAN(0, LENGTH)));
    end();
}

TEST(a_fill_that_waits_for_its_readers_is_not_hung)
{
    begin(WITH_VALIDATOR);
    struct party *fetch = add_fetch(0, LENGTH);

    add_client(0);
    assert_stops(fetch, FILL_PAUSED, 4 * BLOCK);
    ck_assert(!object_skip_hung_fills(object, -1));
    end();
}

TEST(a_seek_frees_what_it_skips_and_draws_the_fill_to_the_new_span)
{
    begin(WITH_VALIDATOR);
    struct party *fetch = add_fetch(0, LENGTH), *client = add_client(0);

    assert_stops(fetch, FILL_PAUSED, 4 * BLOCK);
    reader_seek(&client->reader, SPAN(6 * BLOCK + 5, 7 * BLOCK + 5));
    ck_assert_int_eq(cache->buffered, 0);
    ck_assert(was_woken(fetch));
    assert_stops(fetch, FILL_UNWANTED, 8 * BLOCK);
    ck_assert_int_eq(read_to(client, LENGTH), READ_END);
    ck_assert_int_eq(client->reader.position, 7 * BLOCK + 5);
    end();
}

TEST(a_reader_is_woken_once_and_only_by_its_own_byte)
{
    begin(WITH_VALIDATOR);
    struct party *fetch = add_fetch(0, LENGTH), *client = add_client(100);

    ck_assert_int_eq(read_to(client, LENGTH), READ_WAIT);
    fill_to(fetch, 100);
    ck_assert(!was_woken(client));
    fill_to(fetch, 101);
    ck_assert(was_woken(client));
    fill_to(fetch, 102);
    ck_assert(!was_woken(client));
    end();
}

TEST(a_fill_is_woken_when_its_last_reader_leaves)
{
    begin(WITH_VALIDATOR);
    struct party *fetch = add_fetch(0, LENGTH), *first = add_client(0), *last = add_client(0);

    fill_to(fetch, 100);
    reader_close(&first->reader);
    ck_assert(!was_woken(fetch));
    reader_close(&last->reader);
    ck_assert(was_woken(fetch));
    assert_stops(fetch, FILL_UNWANTED, 100);
    end();
}

TEST(the_answer_for_a_gap_wakes_those_who_count_on_it)
{
    begin(WITH_VALIDATOR);
    struct party *fetch = add_gap_fetch(0, BLOCK), *client = add_client(0);

    ck_assert(reader_awaits_confirmation(&client->reader));
    ck_assert(!reader_awaits_confirmation(&add_client(BLOCK)->reader));
    fill_join(fetch->fill, SPAN(0, BLOCK), false);
    ck_assert(was_woken(client));
    ck_assert(!reader_awaits_confirmation(&client->reader));
    end();
}

static void assert_ending(enum fill_ending ending, enum read_status expected)
{
    begin(WITH_VALIDATOR);
    struct party *fetch = add_fetch(0, LENGTH), *slow = add_client(0), *fast = add_client(0);

    keep_pace(fetch, fast, 2 * BLOCK);
    ck_assert_int_eq(read_to(fast, LENGTH), READ_WAIT);
    was_woken(fast);
    close_fill(fetch, ending);
    ck_assert(was_woken(fast));
    ck_assert_int_eq(read_to(slow, LENGTH), expected);
    ck_assert_int_eq(slow->reader.position, 2 * BLOCK);
    end();
}

TEST(readers_of_a_stopped_fill_get_what_came_and_then_fetch_the_rest)
{
    assert_ending(FILL_STOPPED, READ_MISSING);
}

TEST(readers_of_a_failed_fill_get_what_came_and_then_fail)
{
    assert_ending(FILL_FAILED, READ_FAILED);
}
