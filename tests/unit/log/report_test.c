#include "base/clock.h"
#include "base/counters.h"
#include "log/file.h"
#include "log/report.h"
#include "log/tail.h"
#include "log/usage.h"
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
    reporter_submit(reporters[worker], &(struct log_settings){.top_clients = true}, &report);
}

static size_t read_top(enum top_kind kind, enum top_order order, struct top_entry *entries,
                       size_t limit)
{
    struct top_list list = usage_read_top(reports_usage(reports), kind);

    top_sort(list, order);
    memcpy(entries, list.entries, MIN(list.count, limit) * sizeof *entries);
    free(list.entries);
    return MIN(list.count, limit);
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
    struct top_entry hosts[3];

    start();
    submit(0, (struct report){.result = RESULT_MISS, .host = SLICE("b.test"), .bytes = 1});
    submit(1, (struct report){.result = RESULT_HIT, .host = SLICE("B.Test"), .bytes = 2});
    submit(1, (struct report){.result = RESULT_TUNNEL, .host = SLICE("a\n\xff"), .bytes = 4});
    submit(1, (struct report){.result = RESULT_DENIED, .host = SLICE("denied.test")});
    ck_assert_uint_eq(read_top(TOP_HOSTS, TOP_BY_REQUESTS, hosts, 3), 2);
    ck_assert_str_eq(hosts[0].name, "b.test");
    ck_assert_int_eq(hosts[0].requests, 2);
    ck_assert_int_eq(hosts[0].hits, 1);
    ck_assert_int_eq(hosts[0].bytes, 3);
    ck_assert_int_eq(hosts[0].hit_bytes, 2);
    ck_assert_str_eq(hosts[1].name, "a??");
    stop();
}

TEST(a_busy_host_that_comes_late_stands_out_of_a_flood_of_others)
{
    struct top_entry top;
    char name[32];

    start();
    for (int number = 0; number < 100000; number++) {
        snprintf(name, sizeof name, "%d.test", number);
        submit(0, (struct report){.result = RESULT_MISS, .host = slice_from(name)});
        if (number >= 50000 && number % 10 == 0)
            submit(0, (struct report){.result = RESULT_MISS, .host = SLICE("busy.test")});
    }
    ck_assert_uint_eq(read_top(TOP_HOSTS, TOP_BY_REQUESTS, &top, 1), 1);
    ck_assert_str_eq(top.name, "busy.test");
    ck_assert_int_gt(top.requests, 4950);
    ck_assert_int_le(top.requests, 5000);
    stop();
}

TEST(one_large_download_outlasts_a_flood_of_small_ones)
{
    struct top_entry top;
    char name[32];

    start();
    submit(0, (struct report){.result = RESULT_TUNNEL,
                              .host = SLICE("large.test"),
                              .bytes = GIB,
                              .reason = REASON_NOT_INSPECTED});
    for (int number = 0; number < 100000; number++) {
        snprintf(name, sizeof name, "%d.test", number);
        submit(0, (struct report){.result = RESULT_MISS, .host = slice_from(name), .bytes = 1});
    }
    read_top(TOP_HOSTS, TOP_BY_BYTES, &top, 1);
    ck_assert_str_eq(top.name, "large.test");
    ck_assert_int_eq(top.tunnel_bytes, GIB);
    ck_assert_int_eq(top_main_reason(&top), REASON_NOT_INSPECTED);
    stop();
}

TEST(a_time_on_a_bound_counts_below_it)
{
    start();
    submit(0,
           (struct report){.result = RESULT_HIT, .status = 200, .time_to_head = latency_bounds[1]});
    submit(1, (struct report){
                  .result = RESULT_HIT, .status = 200, .time_to_head = latency_bounds[1] + 1});
    submit(1, (struct report){.result = RESULT_MISS, .status = 200, .time_to_head = HOUR});

    struct usage_totals totals = usage_read_totals(reports_usage(reports));
    ck_assert(totals.hits.counts[1] == 1 && totals.hits.counts[2] == 1);
    ck_assert_int_eq(totals.misses.counts[LATENCY_BUCKET_COUNT - 1], 1);
    ck_assert_int_eq(totals.misses.sum, HOUR);
    stop();
}

TEST(a_tail_that_is_not_read_holds_little_and_counts_the_rest)
{
    struct tail tail = {0};
    struct buffer lines = {0};

    start();
    ck_assert(tails_add(reports_tails(reports), &tail));
    for (int number = 0; number < 20000; number++)
        submit(number % 2, (struct report){.result = RESULT_HIT});

    int64_t count = tails_take(reports_tails(reports), &tail, &lines);
    ck_assert_uint_le(buffer_length(&lines), TAIL_QUEUE_LIMIT + LOG_LINE_LIMIT);
    for (struct slice rest = buffer_slice(&lines); rest.length > 0; count++)
        slice_cut(&rest, '\n');
    ck_assert_int_eq(count, 20000);
    tails_remove(reports_tails(reports), &tail);
    buffer_free(&lines);
    stop();
}

static bool passes(const char *words)
{
    struct report report = {
        .host = SLICE("Files.Origin.test"), .user = SLICE("ci"), .reason = REASON_STALE};
    struct filter filter;
    struct failure failure;

    ck_assert(address_parse(SLICE("192.0.2.7"), &report.client));
    ck_assert(filter_parse(slice_from(words), &filter, &failure));
    return filter_passes(&filter, &report, COUNTER_MISSES);
}

TEST(filters_of_one_field_are_alternatives_and_all_fields_must_hold)
{
    ck_assert(passes("") && passes("origin.TEST") && passes("host=files.*") && passes("stale"));
    ck_assert(passes("hit miss 192.0.2.0/24 user=ci") && passes("client=192.0.2.7"));
    ck_assert(!passes("gin.test") && !passes("hit") && !passes("would_deny"));
    ck_assert(!passes("miss 192.0.2.8") && !passes("user=c") && !passes("reason=absent"));
}
