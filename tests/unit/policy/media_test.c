#include "policy/media.h"
#include "unit/policy/rig.h"

#define FILM_COUNT 6
#define SEAT_COUNT 24

static struct rig rig;
static struct media_policy *policy;
static struct media_state films[FILM_COUNT];
static struct viewer viewers[SEAT_COUNT];
static struct media_state *watching[SEAT_COUNT];

static void ignore_change(void *owner, struct media_state *media)
{
    (void)owner, (void)media;
}

/* Film n is the rig's object 200 + n, of `size` times n + 1 bytes, and plays at 10 a second. */
static void start(const char *spec, int64_t capacity, int64_t bandwidth, int64_t size)
{
    rig_start(&rig, spec, capacity);
    policy = media_create(rig.driver, bandwidth, ignore_change, NULL);
    memset(watching, 0, sizeof watching);
    for (int film = 0; film < FILM_COUNT; film++) {
        films[film] = (struct media_state){
            .key = rig_describe(&rig, (struct object){.number = 200 + film, .size = 1})->key,
            .size = size * (film + 1),
            .rate = 10,
            .may_store = true,
            .may_follow = true};
        list_init(&films[film].viewers);
    }
}

static void leave(int seat)
{
    if (watching[seat] != NULL)
        media_leave(policy, watching[seat], &viewers[seat]);
    watching[seat] = NULL;
}

static void stop(void)
{
    for (int seat = 0; seat < SEAT_COUNT; seat++)
        leave(seat);
    ck_assert_int_eq(media_usage(policy).bandwidth, 0);
    rig_check_books(&rig, 0);
    media_destroy(policy);
    rig_stop(&rig);
}

static struct viewer *arrive(int seat, int film, int64_t position)
{
    struct media_state *media = watching[seat] = &films[film];
    int number = 200 + film;

    rig.now += SECOND;
    viewers[seat] = (struct viewer){.position = position};
    media->stored = rig.held[number];
    if (media->stored)
        replacement_hit(rig.driver, &rig.entries[number], rig.now);
    media_arrive(policy, media, &viewers[seat], rig.now);
    if (viewers[seat].use == USE_WRITE)
        media->stored = rig.held[number] = replacement_insert(
            rig.driver, rig_describe(&rig, (struct object){.number = number, .size = media->size}),
            rig.now);
    return &viewers[seat];
}

static void move(int seat, int64_t position)
{
    viewers[seat].position = position;
    media_move(policy, watching[seat], rig.now);
}

static void assert_usage(int64_t space, int64_t bandwidth)
{
    ck_assert_int_eq(media_usage(policy).window_space, space);
    ck_assert_int_eq(media_usage(policy).bandwidth, bandwidth);
}

TEST(a_run_has_one_writer_where_its_intervals_would_have_one_each)
{
    for (int runs = 0; runs < 2; runs++) {
        start(runs ? "rbc" : "rbc:runs=off", 100, 0, 1000);
        for (int seat = 0; seat < 4; seat++)
            arrive(seat, 0, 60 - 20 * seat);
        assert_usage(60, runs ? 40 : 60);
        stop();
    }
}

TEST(an_interval_follows_its_viewers_as_they_pause_overtake_and_leave)
{
    start("rbc", 100, 0, 1000);
    arrive(0, 0, 30);
    arrive(1, 0, 0);
    move(0, 100);
    assert_usage(100, 20);
    move(1, 140);
    ck_assert_int_eq(viewers[0].interval.space, 40);
    leave(1);
    assert_usage(40, 10);
    move(0, 140);
    assert_usage(0, 0);
    arrive(1, 0, 50);
    move(0, 151);
    assert_usage(0, 0);
    stop();
}

TEST(a_shorter_interval_displaces_a_longer_one)
{
    start("interval", 100, 0, 1000);
    arrive(0, 0, 80);
    arrive(1, 0, 0);
    arrive(2, 1, 90);
    ck_assert_int_eq(arrive(3, 1, 0)->interval.space, 0);
    arrive(4, 2, 30);
    ck_assert_int_eq(arrive(5, 2, 0)->interval.space, 30);
    assert_usage(30, 20);
    stop();
}

/* Film 0 has had requests a second apart, so it would have many readers for its one writer. */
static struct viewer *choose_with(int64_t other_space, int64_t other_bandwidth)
{
    start("rbc:gain=bytes,reserve=0%", 10000, 1000, 1000);
    REQUEST(&rig, 1, .size = other_space);
    films[1].rate = other_bandwidth;
    arrive(0, 1, 0);
    films[0].may_store = false;
    arrive(1, 0, 100);
    films[0].may_store = true;
    return arrive(2, 0, 0);
}

TEST(the_state_of_the_cache_decides_the_granularity)
{
    ck_assert_int_eq(choose_with(1, 800)->use, USE_WRITE);
    stop();
    ck_assert_int_eq(choose_with(6000, 10)->interval.space, 100);
    stop();
    ck_assert_int_eq(choose_with(1000, 300)->interval.space, 100);
    stop();
}

TEST(a_reader_of_a_stored_object_takes_the_bandwidth_of_an_interval_and_not_the_reserve)
{
    start("rbc:gain=bytes,reserve=50%", 1100, 40, 1000);
    ck_assert_int_eq(arrive(0, 0, 0)->use, USE_WRITE);
    leave(0);
    arrive(1, 1, 50);
    arrive(2, 1, 0);
    assert_usage(50, 20);
    ck_assert_int_eq(arrive(3, 0, 0)->use, USE_READ);
    ck_assert_int_eq(arrive(4, 0, 0)->use, USE_READ);
    ck_assert_int_eq(arrive(5, 0, 0)->use, USE_NONE);
    assert_usage(0, 20);
    stop();
}

/* Counts from the viewers' grants alone: a reader each, and a writer at the head of each run. */
static void check_budgets(int64_t bandwidth, bool runs)
{
    int64_t space = 0, rate = 0;

    for (int seat = 0; seat < SEAT_COUNT; seat++) {
        const struct viewer *viewer = &viewers[seat];

        if (watching[seat] == NULL)
            continue;

        const struct viewer *ahead = viewer_ahead(watching[seat], viewer);
        bool follows = viewer->interval.space > 0;
        bool has_writer =
            follows && viewer->interval.end == 0 && !(runs && ahead->interval.space > 0);

        assert_quietly(ahead == NULL || ahead->position >= viewer->position, "out of order");
        space += viewer->interval.space;
        rate += watching[seat]->rate * ((viewer->use != USE_NONE) + follows + has_writer);
    }
    rig_check_books(&rig, space);
    assert_quietly(space + replacement_usage(rig.driver).used <= rig.settings.capacity,
                   "over in space");
    assert_quietly(rate == media_usage(policy).bandwidth, "the bandwidth is miscounted");
    assert_quietly(rate <= bandwidth * 9 / 10, "over in bandwidth");
}

static void act_randomly(uint64_t *seed)
{
    int seat = (int)(random_next(seed) % SEAT_COUNT), film = (int)(random_next(seed) % FILM_COUNT);
    uint64_t action = random_next(seed) % 16;

    if (watching[seat] == NULL) {
        arrive(seat, film, action < 12 ? 0 : (int64_t)(random_next(seed) % 20000));
    } else if (action < 2) {
        leave(seat);
    } else if (action == 2) {
        films[film].rate = 1 + (int64_t)(random_next(seed) % 30);
        media_move(policy, &films[film], rig.now);
    } else if (action == 3) {
        rig_request(&rig, random_object(seed));
    } else if (action == 4 && !rig.held[200 + film]) {
        media_lose_object(policy, &films[film]);
    } else {
        move(seat, MIN(viewers[seat].position + (int64_t)(random_next(seed) % 4000),
                       watching[seat]->size));
    }
}

TEST(neither_budget_is_ever_exceeded)
{
    static const char *const specs[] = {"rbc", "rbc:gain=bytes", "rbc:runs=off", "interval"};

    for (uint64_t round = 0; round < 12; round++) {
        int64_t bandwidth = 40 << round % 3;
        uint64_t seed = round;

        start(specs[round % 4], 50000, bandwidth, 20000);
        for (int film = 0; film < FILM_COUNT; film++)
            films[film].margin = 100 * film;
        for (int step = 0; step < 3000; step++) {
            act_randomly(&seed);
            check_budgets(bandwidth, round % 4 < 2);
        }
        ck_assert_int_gt(media_usage(policy).intervals_granted, 20);
        stop();
    }
}
