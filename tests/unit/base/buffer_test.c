#include "base/buffer.h"

#include "base/bytes.h"
#include "unit/unit.h"

TEST(contents_survive_growing_and_consuming)
{
    struct buffer buffer = {0};

    buffer_printf(&buffer, "%1000s", "end ");
    buffer_consume(&buffer, 996);
    buffer_reserve(&buffer, 5000);
    buffer_append_number(&buffer, INT64_MIN);
    assert_slice(buffer_slice(&buffer), "end -9223372036854775808");
    buffer_free(&buffer);
}

TEST(markup_stays_text)
{
    struct buffer buffer = {0};

    buffer_append_html(&buffer, SLICE("<a b='\"'>&\0"));
    assert_slice(buffer_slice(&buffer), "&#60;a b=&#39;&#34;&#39;&#62;&#38;\\x00");
    buffer_free(&buffer);
}

TEST(stored_numbers_are_little_endian_and_overruns_show)
{
    struct buffer buffer = {0};

    bytes_put(&buffer, 0x636261, 3);
    assert_slice(buffer_slice(&buffer), "abc");

    struct byte_reader reader = {.rest = buffer_slice(&buffer)};
    ck_assert_uint_eq(bytes_get(&reader, 2), 0x6261);
    ck_assert(!reader.overrun);
    bytes_get(&reader, 2);
    ck_assert(reader.overrun);
    buffer_free(&buffer);
}
