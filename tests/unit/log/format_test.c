#include "base/clock.h"
#include "base/hash.h"
#include "log/file.h"
#include "log/format.h"
#include "log/text.h"
#include "unit/unit.h"

#include <jansson.h>

static struct report ordinary_miss(void)
{
    struct report report = {
        .finished = 1700000000 * SECOND + 7999,
        .duration = 42 * MILLISECOND + 999,
        .result = RESULT_MISS,
        .status = 200,
        .bytes = 5 * GIB + 300,
        .body_bytes = 5 * GIB,
        .minor_version = 1,
        .method = SLICE("GET"),
        .url = SLICE("http://origin.test/a?token=1"),
        .user = SLICE("ci"),
        .content_type = SLICE("text/html ; charset=utf-8"),
        .referer = SLICE("http://origin.test/?token=2"),
        .user_agent = SLICE("agent/1 (\"x\")"),
    };

    ck_assert(address_parse(SLICE("192.0.2.1"), &report.client));
    ck_assert(address_parse(SLICE("2001:db8::1"), &report.peer));
    return report;
}

/* All calls share one formatter, so that what it remembers is put to the test too. */
static struct slice line_in(enum log_format format, const struct report *report)
{
    static struct log_formatter *formatter;

    if (formatter == NULL)
        formatter = log_formatter_create();
    return log_format_line(formatter, &(struct log_settings){.format = format}, report);
}

TEST(one_report_in_each_format)
{
    struct report report = ordinary_miss();

    assert_slice(line_in(LOG_FORMAT_SQUID, &report),
                 "1700000000.007     42 192.0.2.1 TCP_MISS/200 5368709420 GET "
                 "http://origin.test/a? ci HIER_DIRECT/2001:db8::1 text/html\n");
    assert_slice(line_in(LOG_FORMAT_COMBINED, &report),
                 "192.0.2.1 - ci [14/Nov/2023:22:13:20 +0000] \"GET http://origin.test/a? "
                 "HTTP/1.1\" 200 5368709120 \"http://origin.test/?\" \"agent/1 (\\x22x\\x22)\"\n");
    assert_slice(
        line_in(LOG_FORMAT_JSON, &report),
        "{\"time\":\"2023-11-14T22:13:20.007Z\",\"duration_ms\":42,"
        "\"client\":\"192.0.2.1\",\"result\":\"TCP_MISS\",\"status\":200,"
        "\"bytes\":5368709420,\"body_bytes\":5368709120,\"method\":\"GET\","
        "\"url\":\"http://origin.test/a?\",\"user\":\"ci\","
        "\"hierarchy\":\"HIER_DIRECT\",\"peer\":\"2001:db8::1\","
        "\"content_type\":\"text/html\",\"referer\":\"http://origin.test/?\","
        "\"user_agent\":\"agent/1 (\\u0022x\\u0022)\","
        "\"protocol\":\"HTTP/1.1\",\"origin_protocol\":null,\"rule\":null,\"would_deny\":null,"
        "\"reason\":null}\n");
}

TEST(a_request_that_could_not_be_read_still_has_every_field)
{
    struct report report = {.finished = 5 * SECOND, .aborted = true};

    assert_slice(line_in(LOG_FORMAT_SQUID, &report),
                 "        5.000      0 - NONE_NONE_ABORTED/000 0 - - - HIER_NONE/- -\n");
    assert_slice(line_in(LOG_FORMAT_COMBINED, &report),
                 "- - - [01/Jan/1970:00:00:05 +0000] \"- - HTTP/1.0\" 499 0 \"-\" \"-\"\n");
}

TEST(every_result_has_a_code_and_parents_and_timeouts_show)
{
    struct report report = ordinary_miss();

    report.through_parent = report.timed_out = true;
    for (report.result = RESULT_DENIED; report.result <= RESULT_REFRESH_FAILED_ERROR;
         report.result++)
        ck_assert(slice_matches(line_in(LOG_FORMAT_SQUID, &report),
                                SLICE("* TCP_*_TIMEDOUT/200 * FIRSTUP_PARENT/2001:db8::1 *")));
}

TEST(more_clients_than_are_remembered_keep_their_own_addresses)
{
    struct report report = ordinary_miss();

    for (int number = 0; number < 4096; number++) {
        report.client.bytes[14] = (uint8_t)(number % 2048 / 256);
        report.client.bytes[15] = (uint8_t)number;
        struct slice line = line_in(LOG_FORMAT_COMBINED, &report);
        assert_slice(slice_cut(&line, ' '), address_format(&report.client).text);
    }
}

static struct slice logged_url(const char *url, bool query)
{
    static char text[256];

    return (struct slice){text, (size_t)(put_url(text, slice_from(url), query, 100) - text)};
}

TEST(userinfo_is_dropped_however_the_url_is_spelled)
{
    static const char *const cases[][2] = {
        {"http://name:secret@a.test/", "http://a.test/"},
        {"http://secret@a.test", "http://a.test"},
        {"ftp://name:sec@ret@a.test/x", "ftp://a.test/x"},
        {"http://name:sec/ret@a.test/", "http://a.test/"},
        {"http://name:sec?ret@a.test/", "http://a.test/"},
        {"http://name:sec#ret@a.test/", "http://a.test/"},
        {"http://:sec/ret@a.test/", "http://a.test/"},
        {"http://name:secret@[::1]:80/", "http://[::1]:80/"},
        {"http:/name:secret@a.test/", "http:/a.test/"},
        {"//name:secret@a.test/", "//a.test/"},
        {"name:secret@a.test:443", "a.test:443"},
        {"http://HTTPS///name:secret@a.test/", "http://HTTPS///a.test/"},
        {"http://a.test:8080/@scope/package@1", "http://a.test:8080/@scope/package@1"},
        {"http://[::1]/@scope", "http://[::1]/@scope"},
        {"http://a.test?to=b@c", "http://a.test?to=b@c"},
        {"/@scope", "/@scope"},
    };

    for (size_t index = 0; index < COUNT_OF(cases); index++)
        assert_slice(logged_url(cases[index][0], true), cases[index][1]);
}

TEST(queries_and_fragments_are_hidden_unless_asked_for)
{
    assert_slice(logged_url("http://a.test/b?c?d", false), "http://a.test/b?");
    assert_slice(logged_url("http://a.test/b#c?d", false), "http://a.test/b");
    assert_slice(logged_url("http://a.test/b?c d", true), "http://a.test/b?c%20d");
}

static struct slice escaped(struct slice text, enum escaping escaping, size_t room)
{
    static char out[256];

    return (struct slice){out, (size_t)(put_escaped(out, text, escaping, room) - out)};
}

TEST(each_byte_is_judged_alike_at_every_place_in_a_word)
{
    for (int byte = 0; byte < 256; byte++) {
        bool plain = byte > ' ' && byte < 0x7f && byte != '"' && byte != '\\';
        for (size_t place = 0; place < 11; place++) {
            char text[] = "abcdefghijk";
            text[place] = (char)byte;
            ck_assert_uint_eq(escaped((struct slice){text, 11}, ESCAPE_PERCENT, 99).length,
                              plain ? 11 : 13);
        }
    }
}

TEST(json_keeps_utf8_and_escapes_what_only_looks_like_it)
{
    assert_slice(escaped(SLICE("\xc3\xa9\xf0\x9f\x8d\x9e"), ESCAPE_JSON, 99),
                 "\xc3\xa9\xf0\x9f\x8d\x9e");
    assert_slice(escaped(SLICE("\xe9t"), ESCAPE_JSON, 99), "\\u00E9t");
    assert_slice(escaped(SLICE("\xc0\xaf"), ESCAPE_JSON, 99), "\\u00C0\\u00AF");
    assert_slice(escaped(SLICE("\xed\xa0\x80"), ESCAPE_JSON, 99), "\\u00ED\\u00A0\\u0080");
    assert_slice(escaped(SLICE("\xc2\x9b"), ESCAPE_JSON, 99), "\\u00C2\\u009B");
}

TEST(a_long_text_is_clipped_between_escapes)
{
    assert_slice(escaped(SLICE("abcdefgh"), ESCAPE_HEX, 8), "abcdefgh");
    assert_slice(escaped(SLICE("abcdefghi"), ESCAPE_HEX, 8), "abcdefgh...");
    assert_slice(escaped(SLICE("a\n\n\n"), ESCAPE_HEX, 8), "a\\x0A...");
}

static struct slice random_text(uint64_t *state, char *text, size_t size)
{
    static const char awkward[] = " \t\r\n\"\\@:/?#;%a\0\xc3\xa9\xe2\x82\xf0\xff";
    size_t length = random_next(state) % (random_next(state) % 2 == 0 ? 12 : size);
    bool plain = random_next(state) % 2 == 0;

    for (size_t index = 0; index < length; index++)
        text[index] = (char)(plain ? 'a' : awkward[random_next(state) % (sizeof awkward - 1)]);
    return (struct slice){text, length};
}

static size_t count_pieces(struct slice line, char separator)
{
    size_t count = 0;

    ck_assert_uint_le(line.length, LOG_LINE_LIMIT);
    ck_assert_ptr_eq(memchr(line.data, '\n', line.length), line.data + line.length - 1);
    while (line.length > 0)
        count += slice_cut(&line, separator).length > 0;
    return count;
}

TEST(the_longest_line_fits)
{
    static char text[6000];
    struct slice full = {memset(text, 'a', sizeof text - 1), sizeof text - 1};
    struct report report = ordinary_miss();

    ck_assert(address_parse(SLICE("2001:1db8:ffff:ffff:ffff:ffff:ffff:ffff"), &report.client));
    report.peer = report.client;
    report.result = RESULT_CLIENT_REFRESH_MISS;
    report.timed_out = report.through_parent = true;
    report.bytes = report.body_bytes = report.duration = INT64_MAX;
    report.method = report.url = report.user = report.content_type = full;
    report.referer = report.user_agent = report.reported_host = full;
    report.rule = text;
    report.origin_protocol = "HTTP/1.1";
    for (report.reason = REASON_NONE; report.reason < REASON_COUNT; report.reason++)
        ck_assert_uint_le(line_in(LOG_FORMAT_JSON, &report).length, LOG_LINE_LIMIT);
}

TEST(no_text_breaks_the_shape_of_a_line)
{
    static char texts[6][6000];
    struct report report = ordinary_miss();
    struct slice *fields[] = {&report.method,       &report.url,     &report.user,
                              &report.content_type, &report.referer, &report.user_agent};
    uint64_t state = 1;

    ck_assert(address_parse(SLICE("2001:db8:ffff:ffff:ffff:ffff:ffff:ffff"), &report.client));
    report.peer = report.client;
    report.result = RESULT_CLIENT_REFRESH_MISS;
    report.timed_out = report.through_parent = true;
    report.bytes = report.body_bytes = report.duration = INT64_MAX;
    for (int round = 0; round < 2000; round++) {
        for (size_t field = 0; field < COUNT_OF(fields); field++)
            *fields[field] = random_text(&state, texts[field], sizeof texts[field]);
        ck_assert_uint_eq(count_pieces(line_in(LOG_FORMAT_SQUID, &report), ' '), 10);
        ck_assert_uint_eq(count_pieces(line_in(LOG_FORMAT_COMBINED, &report), '"'), 7);

        struct slice line = line_in(LOG_FORMAT_JSON, &report);
        json_t *object = json_loadb(line.data, line.length, JSON_ALLOW_NUL, NULL);
        ck_assert_uint_eq(count_pieces(line, '\n'), 1);
        ck_assert_uint_eq(json_object_size(object), 20);
        json_decref(object);
    }
}
