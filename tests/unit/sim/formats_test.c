#include "policy/replacement.h"
#include "sim/lines.h"
#include "unit/sim/loading.h"
#include "unit/unit.h"

/* Each says that 1234 bytes of a GIF came from one URL at one moment, in 1.5 s if it tells. */
static const char *const spellings[] = {
    "1431857103.000   1500 ::1 TCP_MISS/200 1234 GET http://h.test/a,b.gif - HIER_DIRECT/::1 "
    "image/gif",
    "::1 - - [17/May/2015:10:05:03 +0000] \"GET http://h.test/a,b.gif HTTP/1.1\" 200 1234 \"-\" "
    "\"x\"",
    "::1 - - [17/May/2015:10:05:03 +0000] \"GET http://h.test/a,b.gif\" 200 1234",
    "{\"time\":\"2015-05-17T10:05:03.000Z\",\"duration_ms\":1500,\"result\":\"TCP_MISS\",\"bytes\":"
    "1500,"
    "\"body_bytes\":1234,\"url\":\"http://h.test/"
    "a,b.gif\",\"content_type\":null,\"agent\":\"\xe9\"}",
    "Export of May\n\nid,Time,URL,Size (bytes),latency_ms\n,,,,\n"
    "7,1431857103,\"http://h.test/a,b.gif\",\"1,234\",\"1,500\"",
    "sep=;\nurl;size;time;latency_s\nhttp://h.test/a,b.gif;1 234;2015-05-17 10:05:03;1,500",
    "host\ttime\tmethod\turl\tresponse\tbytes\n::1\t1431857103\tGET\thttp://h.test/"
    "a,b.gif\t200\t1234\t\t",
    "time size id\n1431857103  1234  http://h.test/a,b.gif",
};

TEST(every_format_tells_the_same_request)
{
    struct trace first = load(spellings[0]);

    ck_assert_int_eq(first.measured_objects, 1);
    for (size_t index = 0; index < COUNT_OF(spellings); index++) {
        struct trace trace = load(spellings[index]);

        assert_requests(&trace, "a");
        ck_assert_uint_eq(trace.objects[0].key, first.objects[0].key);
        ck_assert_uint_eq(trace.objects[0].media_type, media_type_code(SLICE("image/gif")));
        ck_assert_int_eq(trace.bytes, 1234);
        ck_assert_int_eq(trace.start, 1431857103 * SECOND);
        ck_assert(trace.measured_objects == 0 || trace.objects[0].cost == 1.5F);
        trace_free(&trace);
    }
    trace_free(&first);
}

TEST(skipped_lines_are_counted_by_reason)
{
    struct trace trace = load("larder: listening on 127.0.0.1:3128\n"
                              "1.0 1 ::1 TCP_MISS/200 10 GET http://h/a - HIER_NONE/- -\n"
                              "1.0 1 ::1 TCP_TUNNEL/200 10 CONNECT h:443 - HIER_NONE/- -\n"
                              "1.0 1 ::1 TCP_IMS_HIT/304 10 GET http://h/a - HIER_NONE/- -\n"
                              "1.0 1 ::1 NONE_NONE/000 0 GET http://h/a - HIER_NONE/- -\n"
                              "1.0 1 ::1 TCP_MISS_ABORTED/200 5 GET http://h/a - HIER_NONE/- -\n"
                              "1.0 1 ::1 TCP_HIT_TIMEDOUT/200 5 GET http://h/a - HIER_NONE/- -\n"
                              "::1 - - [17/May/2015:10:05:03 +0000] \"GET /new HTTP/1.0\" 200 -\n"
                              "1.0 1 ::1 TCP_MISS/200 10 GET http://h/cut-sh");
    const int64_t expected[SKIP_COUNT] = {
        [SKIP_MESSAGE] = 1, [SKIP_METHOD] = 1,  [SKIP_STATUS] = 2,
        [SKIP_ABORTED] = 2, [SKIP_NO_SIZE] = 1, [SKIP_UNREADABLE] = 1,
    };

    assert_requests(&trace, "a");
    ck_assert_mem_eq(trace.reading.skipped, expected, sizeof expected);
    ck_assert_ptr_nonnull(strstr(trace.reading.first_unreadable.message, "line 9: it ends before"));
    trace_free(&trace);
}

TEST(a_line_beyond_the_limit_is_passed_over)
{
    char *text = format_string("1 a 10\n2 %0*d 10\n3 a 10\n", (int)(3 * LINE_LIMIT), 0);
    struct trace trace = load(text);

    assert_requests(&trace, "aa");
    ck_assert_int_eq(trace.reading.skipped[SKIP_TOO_LONG], 1);
    trace_free(&trace);
    free(text);
}

TEST(virtual_hosts_and_odd_old_urls_stay_apart)
{
    struct trace trace =
        load("a.test:80 ::1 - - [17/May/2015:10:05:03 +0000] \"GET / HTTP/1.1\" 200 5\n"
             "b.test:80 ::1 - - [17/May/2015:10:05:03 +0000] \"GET / HTTP/1.1\" 200 5\n"
             "host [29:23:53:25] \"GET /a b\" c HTTP/1.0\" 200 5\n"
             "host [29:23:53:25] \"GET /a b\" d HTTP/1.0\" 200 5\n");

    assert_requests(&trace, "abcd");
    trace_free(&trace);
}

TEST(a_file_that_makes_no_sense_names_line_and_cause)
{
    static const char *const cases[][2] = {
        {"\nDear diary\n", "line 2: \"Dear diary\" is not a line of"},
        {"trace\tpolicy\nepa\tSize\t5\n", "line 1: \"trace\tpolicy\" is not"},
        {"url,weight\n/a,5\n", "line 1: no column is named size"},
        {"{\"size\": 5}\n", "line 1: no key is named url"},
        {"Title\nurl,size\n/a,big\n", "line 3: the size \"big\" is not"},
        {"url,size\n/a,1\n/b,c,2\n/d,e,3\n", "line 3: it has more than the header's 2 columns"},
        {"url,size,time\n/a,1,01/02/2024\n", "line 2: the time \"01/02/2024\" is not"},
        {"url\tsize\tlatency\n/a\t1\t1,500\n", "line 2: the duration \"1,500\" is not clear"},
        {"1 a 99999999999999999\n", "line 1: the size \"99999999999999999\" is not within"},
        {"\x28\xb5\x2f\xfd", "zstdcat"},
    };

    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        struct failure failure;
        struct trace trace;

        ck_assert_msg(!try_to_load(&trace, cases[index][0], false, &failure), "%s",
                      cases[index][0]);
        ck_assert_msg(strstr(failure.message, cases[index][1]) != NULL, "%s", failure.message);
        trace_free(&trace);
    }
}

TEST(the_clock_never_goes_back_and_ticks_where_there_is_none)
{
    struct trace timed = load("time,id,size\n100,a,1\n90,b,1\n102.5,c,1\n");
    struct trace untimed = load("1 a 1\n2 b 1\n3 c 1\n");

    ck_assert_uint_eq(timed.requests[1].pause_ms, 0);
    ck_assert_uint_eq(timed.requests[2].pause_ms, 2500);
    ck_assert_int_eq(untimed.end - untimed.start, 2 * SECOND);
    trace_free(&timed);
    trace_free(&untimed);
}
