#include "base/hash.h"
#include "sim/latency.h"
#include "unit/sim/loading.h"
#include "unit/unit.h"

#define SQUID(milliseconds, result, size, url)                                                     \
    "1.0 " #milliseconds " ::1 TCP_" #result "/200 " #size " GET http://" url " - HIER_NONE/- -\n"

static void assert_reads_as(const char *text, const char *requests)
{
    struct trace trace = load(text);

    assert_requests(&trace, requests);
    trace_free(&trace);
}

TEST(a_new_size_is_a_changed_document_and_no_size_is_the_last_one)
{
    const char *text = "1 x 0\n2 x 100\n3 x 0\n4 x 101\n5 x 0\n6 x 100\n";
    struct trace trace = load(text);
    struct failure failure;

    assert_requests(&trace, "aabbc");
    ck_assert_int_eq(trace.bytes, 502);
    ck_assert_uint_eq(trace.objects[2].replaces, 1);
    trace_free(&trace);

    ck_assert(try_to_load(&trace, text, true, &failure));
    assert_requests(&trace, "aabba");
    ck_assert_uint_eq(trace.objects[1].replaces, NO_OBJECT);
    ck_assert_uint_ne(trace.objects[0].key, trace.objects[1].key);
    trace_free(&trace);
}

TEST(headers_in_a_squid_log_do_not_change_a_document)
{
    assert_reads_as(SQUID(9, MISS, 5300, "h/a") SQUID(0, MEM_HIT, 5309, "h/a")
                        SQUID(9, MISS, 5290, "h/a") SQUID(9, MISS, 6300, "h/a"),
                    "aaab");
}

TEST(a_result_code_outweighs_the_size)
{
    assert_reads_as(SQUID(9, MISS, 5300, "h/a") SQUID(0, HIT, 9000, "h/a")
                        SQUID(9, REFRESH_MODIFIED, 5300, "h/a"),
                    "aab");
}

TEST(a_body_size_does_not_wobble)
{
    assert_reads_as("url,result,body_bytes\n/a,TCP_MISS,5300\n/a,TCP_MISS,5301\n", "ab");
}

TEST(hidden_queries_merge_only_where_the_log_shows_a_hit)
{
    assert_reads_as(SQUID(9, MISS, 5110, "h/tile?") SQUID(9, MISS, 9000, "h/tile?")
                        SQUID(9, MISS, 9000, "h/tile?") SQUID(0, HIT, 5125, "h/tile?")
                            SQUID(0, HIT, 700, "h/tile?"),
                    "abcad");
}

TEST(only_fetches_tell_the_latency)
{
    struct trace trace = load(SQUID(0, HIT, 900, "h/a") SQUID(100, MISS, 900, "h/a") SQUID(
        300, MISS, 900, "h/a") SQUID(7, REFRESH_UNMODIFIED, 900, "h/a") SQUID(0, MISS, 900, "h/b"));

    ck_assert_float_eq_tol(trace.objects[0].cost, 0.2, 1e-6);
    ck_assert_float_eq_tol(trace.objects[1].cost, 0.0005, 1e-6);
    trace_free(&trace);
}

TEST(an_object_seen_only_in_hits_takes_as_long_as_others_of_its_host)
{
    struct trace trace = load(SQUID(2, MISS, 900, "near/a") SQUID(800, MISS, 900, "far/a")
                                  SQUID(0, HIT, 900, "near/b") SQUID(0, HIT, 900, "far/b"));

    ck_assert_int_eq(trace.measured_objects, 2);
    ck_assert_float_eq_tol(trace.objects[2].cost, 0.002, 1e-6);
    ck_assert_float_eq_tol(trace.objects[3].cost, 0.8, 1e-6);
    trace_free(&trace);
}

TEST(the_latency_model_is_as_stated)
{
    int below_median = 0, below_one_sigma = 0;

    for (uint64_t host = 0; host < 10000; host++) {
        struct trace_object object = {.site = (uint32_t)hash_number(host)};
        double wait = latency_model(&object);

        below_median += wait < 0.08;
        below_one_sigma += wait < 0.08 * 2.71828;
        object.size = 8 * MIB;
        ck_assert_double_eq_tol(latency_model(&object) - wait, 2, 1e-9);
    }
    ck_assert_int_lt(abs(below_median - 5000), 150);
    ck_assert_int_lt(abs(below_one_sigma - 8413), 150);
}
