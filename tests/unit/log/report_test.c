#include "base/clock.h"
#include "base/counters.h"
#include "log/file.h"
#include "log/report.h"
#include "unit/unit.h"

#include <stdio.h>

static struct reports *reports;
static struct reporter *reporters[2];

static void start(void)
{
    struct failure failure;

    reports = reports_create(NO_LOG_FILE, &failure);
    for (size_t index = 0; index < COUNT_OF(reporters); index++)
        reporters[index] = reporter_create(reports);
}

static void stop(void)
{
    for (size_t index = 0; index < COUNT_OF(reporters); index++)
        reporter_destroy(reporters[index]);
    reports_destroy(reports);
}

static void submit(int worker, struct report report)
{
    reporter_submit(reporters[worker], &(struct log_settings){0}, &report);
}

TEST(each_request_counts_as_one_kind)
{
    start();
    for (enum result result = RESULT_NONE; result <= RESULT_REFRESH_FAILED_ERROR; result++) {
        bool error_page = result == RESULT_NONE || result == RESULT_DENIED;
        submit(0, (struct report){
                      .result = result, .error_page = error_page, .bytes = 10, .time_saved = 7});
    }
    submit(1, (struct report){.result = RESULT_MISS, .error_page = true, .bytes = 10});
    stop();

    static const int64_t expected[COUNTER_COUNT] = {
        [COUNTER_REQUESTS] = 17,     [COUNTER_HITS] = 9,         [COUNTER_MISSES] = 4,
        [COUNTER_TUNNELS] = 1,       [COUNTER_DENIED] = 1,       [COUNTER_ERRORS] = 2,
        [COUNTER_MEMORY_HITS] = 1,   [COUNTER_COLLAPSED] = 1,    [COUNTER_REVALIDATIONS] = 1,
        [COUNTER_STALE_HITS] = 2,    [COUNTER_SENT_BYTES] = 160, [COUNTER_HIT_BYTES] = 90,
        [COUNTER_TUNNEL_BYTES] = 10, [COUNTER_TIME_SAVED] = 63,
    };
    for (enum counter counter = 0; counter < COUNTER_COUNT; counter++)
        ck_assert_msg(counter_read(counter) == expected[counter], "%s is %lld",
                      counter_descriptions[counter].name, (long long)counter_read(counter));
}

TEST(a_host_is_summed_over_workers_and_spellings)
{
    struct host_figures hosts[3];

    start();
    submit(0, (struct report){.result = RESULT_MISS, .host = SLICE("b.test"), .bytes = 1});
    submit(1, (struct report){.result = RESULT_HIT, .host = SLICE("B.Test"), .bytes = 2});
    submit(1, (struct report){.result = RESULT_TUNNEL, .host = SLICE("a\n\xff"), .bytes = 4});
    submit(1, (struct report){.result = RESULT_DENIED, .host = SLICE("denied.test")});
    ck_assert_uint_eq(reports_top_hosts(reports, hosts, 3), 2);
    ck_assert_str_eq(hosts[0].name, "b.test");
    ck_assert_int_eq(hosts[0].traffic.requests, 2);
    ck_assert_int_eq(hosts[0].traffic.hits, 1);
    ck_assert_int_eq(hosts[0].traffic.bytes, 3);
    ck_assert_int_eq(hosts[0].traffic.hit_bytes, 2);
    ck_assert_str_eq(hosts[1].name, "a??");
    stop();
}

TEST(a_busy_host_that_comes_late_stands_out_of_a_flood_of_others)
{
    struct host_figures top;
    char name[32];

    start();
    for (int number = 0; number < 100000; number++) {
        snprintf(name, sizeof name, "%d.test", number);
        submit(0, (struct report){.result = RESULT_MISS, .host = slice_from(name)});
        if (number >= 50000 && number % 10 == 0)
            submit(0, (struct report){.result = RESULT_MISS, .host = SLICE("busy.test")});
    }
    ck_assert_uint_eq(reports_top_hosts(reports, &top, 1), 1);
    ck_assert_str_eq(top.name, "busy.test");
    ck_assert_int_gt(top.traffic.requests, 4950);
    ck_assert_int_le(top.traffic.requests, 5000);
    stop();
}
