/* Downloads on a clock of the test's own, whose timers are up to 4 ms late. */
#include "access/rate_limits.h"

#include "base/clock.h"
#include "base/hash.h"
#include "unit/config/fixture.h"

#define LIMITS(text) "access = { password_file = \"p\"; rate_limits = (" text "); };"
#define DURATION MINUTE

struct download {
    struct task task;
    struct rate_claim claim;
    int64_t again_at, received;
    int64_t appetite; /* in bytes a second; 0 for all that it can get */
};

static struct task_queue queue;
static struct rate_limits *limits;
static struct download downloads[120];
static size_t download_count;
static int64_t now;

static void run_download(struct task *task)
{
    struct download *download = CONTAINER_OF(task, struct download, task);
    int64_t count = 1;

    while (count > 0 &&
           (download->appetite == 0 || download->received < download->appetite * now / SECOND)) {
        count = rate_claim_take(&download->claim, 64 * KIB, now, &download->again_at);
        download->received += count;
    }
    if (count > 0)
        download->again_at = now;
}

static void ignore(struct task_queue *woken)
{
    (void)woken;
}

static void load(const char *text)
{
    limits = rate_limits_create(&LOAD(text)->access);
    task_queue_init(&queue, ignore);
}

static struct download *add(uint8_t host, const char *user, bool is_miss)
{
    struct download *download = &downloads[download_count++];
    struct requester client = {{{[10] = 0xff, 0xff, 10, 0, 0, host}}, .user = slice_from(user)};

    task_init(&download->task, &queue, run_download);
    download->claim.wake = &download->task;
    download->again_at = 1;
    rate_claim_open(&download->claim, limits, &client, is_miss, now);
    return download;
}

static void finish(void)
{
    for (size_t index = 0; index < download_count; index++)
        rate_claim_close(&downloads[index].claim, now);
    rate_limits_destroy(limits);
}

static void play(void)
{
    uint64_t seed = 1;

    for (now = 1; now < DURATION; now += 1 + (int64_t)(random_next(&seed) % (4 * MILLISECOND))) {
        for (size_t index = 0; index < download_count; index++)
            if (downloads[index].again_at != 0 && downloads[index].again_at <= now)
                task_post(&downloads[index].task);
        while (task_queue_run(&queue))
            continue;
    }
    finish();
}

#define assert_rate(bytes, rate)                                                                   \
    ck_assert_double_eq_tol((double)(bytes)*SECOND / DURATION, (double)(rate),                     \
                            0.03 * (double)(rate))

TEST(a_hundred_clients_share_a_total_evenly)
{
    load(LIMITS("{ total = \"10MiB/s\"; }"));
    for (uint8_t host = 0; host < 100; host++)
        add(host, "", true);
    play();
    for (size_t index = 0; index < 100; index++)
        assert_rate(downloads[index].received, 0.1 * MIB);
}

TEST(more_connections_gain_nothing_and_none_starves)
{
    load(LIMITS("{ total = \"100MiB/s\"; }"));
    struct download *modest = add(1, "", true);
    for (int count = 0; count < 10; count++)
        add(2, "", true);
    play();
    assert_rate(modest->received, 50 * MIB);
    for (size_t index = 1; index <= 10; index++)
        assert_rate(downloads[index].received, 5 * MIB);
}

TEST(what_one_leaves_the_others_may_use_up_to_their_own_cap)
{
    load(LIMITS("{ each = \"4MiB/s\"; total = \"10MiB/s\"; clients = [\"10.0.0.0/29\"]; },"
                "{ total = \"10MiB/s\"; }"));
    for (uint8_t first = 1; first < 20; first += 10) {
        add(first, "", true)->appetite = MIB;
        add(first + 1, "", true);
        add(first + 2, "", true);
    }
    play();

    const int64_t rates[] = {MIB, 4 * MIB, 4 * MIB, MIB, 9 * MIB / 2, 9 * MIB / 2};
    for (size_t index = 0; index < COUNT_OF(rates); index++)
        assert_rate(downloads[index].received, rates[index]);
}

TEST(a_debt_holds_up_its_debtor_and_nobody_else)
{
    load(LIMITS("{ misses_only = true; total = \"2MiB/s\"; }"));
    struct download *debtor = add(1, "", true), *other = add(2, "", true);
    rate_claim_owe(&debtor->claim, 30 * MIB);
    play();
    assert_rate(debtor->received, 512 * KIB);
    assert_rate(other->received, MIB);
}

TEST(a_user_is_one_client_on_any_number_of_machines)
{
    load(LIMITS("{ users = [\"*\"]; each = \"20KiB/s\"; }"));
    struct download *desk = add(1, "one", true), *laptop = add(2, "one", true);
    struct download *other = add(1, "two", true);
    play();
    assert_rate(desk->received + laptop->received, 20 * KIB);
    assert_rate(other->received, 20 * KIB);
}

TEST(the_first_limit_that_applies_decides)
{
    load(LIMITS("{ users = [\"free\"]; }, { misses_only = true; total = \"1MiB/s\"; },"
                "{ clients = [\"10.0.0.9\"]; each = \"9MiB/s\"; }"));
    ck_assert_ptr_null(add(1, "free", true)->claim.account);
    ck_assert_ptr_null(add(1, "", false)->claim.account);
    ck_assert_ptr_nonnull(add(1, "", true)->claim.account);
    ck_assert_ptr_ne(add(9, "", false)->claim.account, add(9, "", true)->claim.account);
    finish();
}

TEST(new_connections_start_where_the_last_left_off)
{
    int64_t received = 0, again_at;

    load(LIMITS("{ each = \"100KiB/s\"; }"));
    for (now = 1; now < DURATION; now += MILLISECOND) {
        struct download *download = add(1, "", true);
        received += rate_claim_take(&download->claim, 3 * KIB, now, &again_at);
        rate_claim_close(&download->claim, now);
        download_count = 0;
    }
    finish();
    assert_rate(received, 100 * KIB);
}
