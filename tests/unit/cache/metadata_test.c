#include "cache/metadata.h"

#include "spool/spool.h"
#include "unit/unit.h"

#define HEAD "HTTP/1.1 200 OK\r\nETag: \"1\"\r\nVary: A\r\n\r\n"

/* Released spools hold these very bytes, so they must never change. */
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
static const char version_2[] = "\x02\x01"
                                "\x80\x80\x80\x80\x14" /* length */
                                "\xe8\x07"             /* fetch time */
                                "\x02\x03\x04"         /* arrival, age and expiry */
                                "\x06\xff\xff\x7f\0\0\x01"
                                "\x09http://a/"
                                "\x01v"
                                "\x27" HEAD;
static const struct slice versions[] = {{version_1, sizeof version_1 - 1},
                                        {version_2, sizeof version_2 - 1}};

static void assert_read_and_rewritten(struct slice stored)
{
    struct buffer written = {0};
    struct metadata metadata;

    ck_assert(metadata_read(stored, &metadata));

    const struct response_parts *parts = &metadata.response->parts;
    ck_assert_int_eq(metadata.length, 5 * GIB);
    ck_assert_int_eq(metadata.fetch_time, 1000);
    ck_assert(parts->arrival.time == 2 && parts->arrival.age == 3 && parts->expires == 4);
    ck_assert(parts->arrival.set_cookie && address_is_loopback(&parts->source));
    assert_slice(parts->key, "http://a/");
    assert_slice(parts->variant, "v");
    assert_slice(metadata.response->validator, "\"1\"");

    metadata_write(&written, metadata);
    ck_assert(slice_equals(buffer_slice(&written), versions[1]));
    ck_assert_uint_eq(metadata_length(metadata), versions[1].length);
    response_release(metadata.response);
    buffer_free(&written);
}

TEST(metadata_of_any_version_is_read_and_then_written_in_the_latest)
{
    for (size_t index = 0; index < COUNT_OF(versions); index++)
        assert_read_and_rewritten(versions[index]);
}

TEST(metadata_that_is_cut_short_is_refused)
{
    struct metadata metadata;

    for (size_t index = 0; index < COUNT_OF(versions); index++) {
        for (size_t length = 0; length < versions[index].length; length++)
            ck_assert(!metadata_read(slice_first(versions[index], length), &metadata));
    }
}

TEST(metadata_with_a_field_out_of_range_is_refused)
{
#define LABEL(start) SLICE(start "\0\0\x27" HEAD)
    const struct slice unsound[] = {
        LABEL("\0\0\0\0\0\0\0\0"),                                   /* version */
        LABEL("\3\0\0\0\0\0\0\0"),                                   /* version */
        LABEL("\2\0\x80\x80\x80\x80\x80\x80\x80\x80\x10\0\0\0\0\0"), /* length: 2^60 */
        LABEL("\2\0\x80\x80\x80\x80\x80\x80\x80\x80\x80\0\0\0\0\0"), /* a length with no end */
        LABEL("\2\0\0\0\0\0\x80\x80\x80\x80\x10\0"),                 /* expiry: 2^32 */
        LABEL("\2\0\0\0\0\0\0\x11sixteen and one.."),                /* address */
    };
    struct metadata metadata;

    ck_assert(metadata_read(LABEL("\2\0\0\0\0\0\0\0"), &metadata));
    response_release(metadata.response);
    for (size_t index = 0; index < COUNT_OF(unsound); index++)
        ck_assert_msg(!metadata_read(unsound[index], &metadata), "metadata %zu was read", index);
}

TEST(any_address_and_any_width_of_number_come_back)
{
    static const char *const sources[] = {"::", "::1", "0.0.0.0", "10.0.0.0", "2001:db8::"};

    for (size_t bits = 0; bits < 60; bits++) {
        struct response_parts parts = {.head = SLICE(HEAD)};
        struct buffer written = {0};
        struct metadata read;

        ck_assert(address_parse(slice_from(sources[bits % COUNT_OF(sources)]), &parts.source));
        struct metadata metadata = {response_restore(&parts), INT64_C(1) << bits,
                                    (INT64_C(1) << bits) - 1};
        metadata_write(&written, metadata);
        ck_assert_uint_eq(buffer_length(&written), metadata_length(metadata));
        ck_assert(metadata_read(buffer_slice(&written), &read));
        ck_assert(read.length == metadata.length && read.fetch_time == metadata.fetch_time);
        ck_assert(address_equals(&read.response->parts.source, &parts.source));
        response_release(read.response);
        response_release(metadata.response);
        buffer_free(&written);
    }
}

TEST(metadata_that_fits_still_does_when_its_numbers_grow)
{
    char *key = allocate(SPOOL_METADATA_LIMIT);
    int fitting = 0;

    for (size_t spare = 40; spare < 100; spare++) {
        struct response *response = response_restore(&(struct response_parts){
            .key = {key, SPOOL_METADATA_LIMIT - spare}, .head = SLICE(HEAD)});
        if (metadata_fits(response)) {
            ck_assert_uint_le(
                metadata_length((struct metadata){response, INT64_MAX / 8, INT64_MAX / 8}),
                SPOOL_METADATA_LIMIT);
            fitting++;
        }
        response_release(response);
    }
    ck_assert(fitting > 0 && fitting < 60);
    free(key);
}
