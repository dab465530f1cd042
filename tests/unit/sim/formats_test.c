#include "policy/replacement.h"
#include "sim/lines.h"
#include "unit/sim/loading.h"
#include "unit/unit.h"

#define SQUID_LINE                                                                                 \
    "1431857103.000 1500 ::1 TCP_MISS/200 1234 GET http://h.test/a,b.gif - HIER_NONE/- -"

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
    "<166>May  7 10:05:03 gw (squid-1)[6802]: " SQUID_LINE,
    "May 17 10:05:03 squid: " SQUID_LINE,
    "2015-05-17T12:05:03.1+02:00 gw squid[1]: " SQUID_LINE,
    "<166>1 2015-05-17T10:05:03Z gw squid 6802 - - \xef\xbb\xbf" SQUID_LINE,
    "<166>1 - gw squid - - [a b=\"c\\] d\"][e] " SQUID_LINE,
    "May 17 10:05:03 gw nginx[7]: ::1 - - [17/May/2015:10:05:03 +0000] "
    "\"GET http://h.test/a,b.gif HTTP/1.1\" 200 1234",
    "::1 - - [17/May/2015:10:05:03 +0000] \"GET http://h.test/a,b.gif HTTP/1.1\" 200 - 1234 1500",
    "::1 - - [17/May/2015:10:05:03 +0000] \"GET http://h.test/a,b.gif HTTP/1.1\" 200 1234 77 9",
    "#Version: 1.0\n#Fields: date time cs-uri sc-bytes\n2015-05-17 10:05:03 http://h.test/a,b.gif "
    "1234",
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

TEST(other_programs_lines_in_a_system_log_are_messages)
{
    struct trace trace = load("May 17 10:05:03 gw squid[1]: " SQUID_LINE "\n"
                              "May 17 10:05:04 gw cron[2]: url size\n"
                              "May 17 10:05:05 gw kernel: eth0 is up\n"
                              "May 17 10:05:06 gw squid[1]: 200 10 GET http://h.test/b\n");

    assert_requests(&trace, "a");
    ck_assert_int_eq(trace.reading.skipped[SKIP_MESSAGE], 2);
    ck_assert_int_eq(trace.reading.skipped[SKIP_UNREADABLE], 1);
    trace_free(&trace);
}

TEST(each_server_has_its_own_unit_of_time)
{
    static const char *const logs[] = {
        "#Fields: cs-uri-stem sc-bytes time-taken\n/a 43 1500",
        "#Fields: cs-uri-stem sc-bytes time-taken sc-content-len\n/a\t400\t1.500\t43",
        "{\"request\":{\"uri\":\"/a\"},\"duration\":1.5,\"size\":43,\"resp_headers\":{}}",
        "{\"logger\":\"http.log.access.log0\",\"uri\":\"/a\",\"duration\":1.5,\"size\":43}",
        "::1 - - [17/May/2015:10:05:03 +0000] \"GET /a HTTP/1.1\" 200 0 43 1500 \"npm\" [qtp-1]",
        "url,size,duration\n/a,43,1.5 s",
        "url,size,latency_s\n/a,43,1500000\u00b5s",
        "url,size,latency_ms\n/a,43,\"1,500.000\"",
        "url;size;latency_ms\n/a;43;1 500,000",
        "url,size,duration_ns\n/a,43,1500000000",
    };

    for (size_t index = 0; index < COUNT_OF(logs); index++) {
        struct trace trace = load(logs[index]);

        ck_assert_int_eq(trace.bytes, 43);
        ck_assert_float_eq(trace.objects[0].cost, 1.5F);
        ck_assert_int_eq(trace.assumed_units, 0);
        trace_free(&trace);
    }
}

TEST(a_missing_latency_does_not_cost_the_request)
{
    struct trace trace = load("url,size,latency_ms\n/a,1,n/a\n/a,1,NaN\n/a,1,\"1,000.25\"\n");

    assert_requests(&trace, "aaa");
    ck_assert_float_eq(trace.objects[0].cost, 1.00025F);
    trace_free(&trace);
}

TEST(a_w3c_log_tells_objects_by_host_and_query_and_may_change_its_columns)
{
    struct trace trace = load(
        "#Fields: sc-bytes cs(Host) cs-uri-stem cs(User-Agent) cs-uri-query x-edge-result-type\n"
        "900\ta.test\t/\tAn agent\t-\tMiss\n"
        "900\tb.test\t/\t\t-\tMiss\n"
        "900\ta.test\t/\t-\tv=2\tMiss\n"
        "100\ta.test\t/\t-\t-\tError\n"
        "500\ta.test\t/\t-\t-\tRefreshHit\n"
        "#Fields: cs-method cs-host cs-uri-stem sc-status sc-bytes \n"
        "POST b.test / 200 900\n"
        "GET b.test / 404 900\n"
        "GET b.test / 200 912\n");

    assert_requests(&trace, "abcab");
    trace_free(&trace);
}

TEST(nested_keys_count_only_by_their_whole_path)
{
    struct trace trace = load(
        "{\"request\":{\"host\":\"a\",\"uri\":\"/\",\"time\":\"noon\"},\"size\":5,"
        "\"resp_headers\":{\"Content-Type\":[\"video/mp4\"],\"Status\":[\"404\"]}}\n"
        "{\"request\":{\"host\":\"b\",\"uri\":\"/\"},\"user\":{\"url\":\"/\"},\"size\":5}\n"
        "{\"request\":{\"host\":\"a\",\"uri\":\"/\",\"method\":\"PUT\"},\"size\":5}\n"
        "{\"request\":{\"host\":\"a\",\"uri\":\"/\"},\"response\":{\"status\":404,\"size\":5}}\n");

    assert_requests(&trace, "ab");
    ck_assert_uint_eq(trace.objects[0].media_type, media_type_code(SLICE("video/mp4")));
    ck_assert_int_eq(trace.reading.skipped[SKIP_UNREADABLE], 0);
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
        {"\x28\xb5\x2f\xfd", "the zstd data is cut short"},
        {"[{\"a\":1,\"url\":\"/\",\"size\":5}]", "line 1: it starts a JSON array"},
        {"[\n {\n", "line 1: it starts a JSON array"},
        {"PK\x03\x04", "unzip -p"},
        {"{\"a\":{\"b\":1,\"uri\":\"/\"},\"size\":5}\n", "line 1: no key is named url"},
        {"#Fields: date cs-uri-stem\n2015-05-17 /a\n", "line 1: no column is named size"},
        {"#Fields: date time\n2015-05-17 10:05:03\n", "line 1: no column is named url"},
        {"May 17 10:05:03 gw cron[1]: hello\n", "line 1: \"hello\" is not"},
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
