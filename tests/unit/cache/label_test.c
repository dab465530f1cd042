#include "cache/response.h"

#include "unit/unit.h"

#define HEAD "HTTP/1.1 200 OK\r\nETag: \"1\"\r\nVary: A\r\n\r\n"

/* Released spools hold these very bytes, so this must never change. */
static const char version_1[] = "\x01\x01"
                                "\x00\x00\x00\x40\x01\x00\x00\x00" /* length: 5 GiB */
                                "\xe8\x03\x00\x00\x00\x00\x00\x00" /* fetch time */
                                "\x02\x00\x00\x00\x00\x00\x00\x00" /* arrival */
                                "\x03\x00\x00\x00\x00\x00\x00\x00" /* age */
                                "\x04\x00\x00\x00"                 /* expiry */
                                "\0\0\0\0\0\0\0\0\0\0\xff\xff\x7f\0\0\x01"
                                "\x09\x00\x00\x00http://a/"
                                "\x01\x00\x00\x00v"
                                "\x27\x00\x00\x00" HEAD;
static const struct slice stored = {version_1, sizeof version_1 - 1};

TEST(a_label_of_version_1_is_read_and_written_alike)
{
    struct buffer written = {0};
    struct label label;

    ck_assert(label_read(stored, &label));

    const struct response_parts *parts = &label.response->parts;
    ck_assert_int_eq(label.length, 5 * GIB);
    ck_assert_int_eq(label.fetch_time, 1000);
    ck_assert(parts->arrival.time == 2 && parts->arrival.age == 3 && parts->expires == 4);
    ck_assert(parts->arrival.set_cookie && address_is_loopback(&parts->source));
    assert_slice(parts->key, "http://a/");
    assert_slice(parts->variant, "v");
    assert_slice(label.response->validator, "\"1\"");

    label_write(&written, &label);
    ck_assert(slice_equals(buffer_slice(&written), stored));
    ck_assert_uint_eq(label_length(label.response), stored.length);
    response_release(label.response);
    buffer_free(&written);
}

TEST(a_label_that_is_cut_short_is_refused)
{
    struct label label;

    for (size_t length = 0; length < stored.length; length++)
        ck_assert(!label_read(slice_first(stored, length), &label));
}
