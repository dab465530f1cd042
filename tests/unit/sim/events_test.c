#include "sim/replay.h"
#include "sim/workload.h"
#include "unit/sim/loading.h"
#include "unit/unit.h"

/* Three viewers, 10 s apart, of a film that plays for 100 s. */
static int64_t hit_bytes(char *policy, int64_t capacity, int64_t bandwidth)
{
    struct trace trace = load("time,id,size,content_type\n1000000000,a,1000,video/mp4\n"
                              "1000000010,a,1000,video/mp4\n1000000020,a,1000,video/mp4\n");
    struct replay replay = {.trace = &trace,
                            .cache = {policy, capacity, .bandwidth = bandwidth, .media_rate = 10}};
    int64_t bytes = replay_events(&replay).first.hit_bytes;

    trace_free(&trace);
    return bytes;
}

TEST(a_follower_misses_only_the_start)
{
    ck_assert_int_eq(hit_bytes("rbc", 200, 0), 2 * 900);
    ck_assert_int_eq(hit_bytes("rbc", 199, 0), 900);
    ck_assert_int_eq(hit_bytes("lru", 200, 0), 0);
}

TEST(readers_and_writers_take_bandwidth_for_as_long_as_they_play)
{
    ck_assert_int_eq(hit_bytes("lru", 1000, 34), 2000);
    ck_assert_int_eq(hit_bytes("lru", 1000, 33), 1000);
    ck_assert_int_eq(hit_bytes("rbc", 200, 34), 2 * 900);
    /* The third gets an interval when the first has ended, and the second is then at 900. */
    ck_assert_int_eq(hit_bytes("rbc:runs=off", 200, 34), 900 + 100);
}

static struct trace generate(const char *text)
{
    struct workload workload;
    struct failure failure;
    struct trace trace;

    ck_assert_msg(workload_parse(&workload, text, &failure), "%s", failure.message);
    workload_generate(&workload, &trace);
    return trace;
}

TEST(a_workload_has_the_mix_skew_and_pace_that_were_asked_for)
{
    struct trace trace = generate("mix=20%,theta=0,streams=4,interarrival=2s,rate=7B/s..9B/s");
    int requests[1004] = {0}, for_media = 0, most = 0;

    for (size_t index = 0; index < trace.request_count; index++) {
        uint32_t object = trace.requests[index].object;

        if (trace.rates[object] >= 7 && trace.rates[object] <= 9) {
            for_media++;
            requests[object]++;
            most = MAX(most, requests[object]);
        }
    }
    ck_assert_double_eq_tol(for_media / 20000.0, 0.2, 0.01);
    ck_assert_double_eq_tol((double)most / for_media, 1 / (1 + 1 / 2.0 + 1 / 3.0 + 1 / 4.0), 0.03);
    ck_assert_double_eq_tol((double)(trace.end - trace.start) / SECOND, 40000, 1000);
    trace_free(&trace);
}

TEST(a_seed_decides_the_workload)
{
    struct trace traces[] = {generate("requests=50"), generate("requests=50"),
                             generate("requests=50,seed=2")};

    ck_assert_int_eq(traces[0].bytes, traces[1].bytes);
    ck_assert_int_ne(traces[0].bytes, traces[2].bytes);
    for (size_t index = 0; index < COUNT_OF(traces); index++)
        trace_free(&traces[index]);
}

TEST(a_wrong_workload_is_refused_by_name)
{
    static const char *const mistakes[][2] = {{"thetta=1", "thetta"},
                                              {"theta=nan", "theta:"},
                                              {"requests=0", "requests:"},
                                              {"stream-size=2M..1M", "stream-size:"},
                                              {"rate", "rate:"}};

    for (size_t index = 0; index < COUNT_OF(mistakes); index++) {
        struct failure failure;

        ck_assert(!workload_parse(&(struct workload){0}, mistakes[index][0], &failure));
        ck_assert_ptr_nonnull(strstr(failure.message, mistakes[index][1]));
    }
}
