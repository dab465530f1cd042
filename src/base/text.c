#include "base/text.h"

#include "base/units.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#define REPLACEMENT_CHARACTER 0xfffd

/* Appends bytes with each CR or CRLF turned into LF. */
static void put_lines(struct text_decoder *decoder, struct slice bytes, struct buffer *text)
{
    while (bytes.length > 0) {
        if (decoder->after_return && bytes.data[0] == '\n')
            bytes = slice_skip(bytes, 1);

        size_t length = bytes.length;
        struct slice run = slice_cut(&bytes, '\r');

        buffer_append(text, run);
        decoder->after_return = run.length < length;
        if (decoder->after_return)
            buffer_append(text, SLICE("\n"));
        if (length > 0)
            decoder->within_line = text->memory[text->end - 1] != '\n';
    }
}

static void put_character(struct text_decoder *decoder, uint32_t character, struct buffer *text)
{
    static const unsigned char leads[] = {0, 0x00, 0xc0, 0xe0, 0xf0};
    size_t length = character < 0x80 ? 1 : character < 0x800 ? 2 : character < 0x10000 ? 3 : 4;
    char bytes[4];

    for (size_t index = length - 1; index > 0; index--, character >>= 6)
        bytes[index] = (char)(0x80 | (character & 0x3f));
    bytes[0] = (char)(leads[length] | character);
    put_lines(decoder, (struct slice){bytes, length}, text);
}

static void put_utf16_unit(struct text_decoder *decoder, uint32_t unit, struct buffer *text)
{
    uint32_t high = decoder->high_surrogate;
    bool is_high = (unit & 0xfc00) == 0xd800, is_low = (unit & 0xfc00) == 0xdc00;

    decoder->high_surrogate = is_high ? unit : 0;
    if (high != 0 && is_low) {
        put_character(decoder, 0x10000 + ((high & 0x3ff) << 10) + (unit & 0x3ff), text);
        return;
    }
    if (high != 0)
        put_character(decoder, REPLACEMENT_CHARACTER, text);
    if (!is_high)
        put_character(decoder, is_low ? REPLACEMENT_CHARACTER : unit, text);
}

static void convert(struct text_decoder *decoder, struct slice bytes, struct buffer *text)
{
    size_t high = decoder->encoding == TEXT_UTF16_LITTLE ? 1 : 0;

    if (decoder->encoding == TEXT_BYTES) {
        put_lines(decoder, bytes, text);
        return;
    }
    for (size_t index = 0; index < bytes.length; index++) {
        decoder->held[decoder->held_count++] = (unsigned char)bytes.data[index];
        if (decoder->held_count == 2) {
            decoder->held_count = 0;
            put_utf16_unit(decoder, decoder->held[high] << 8 | decoder->held[1 - high], text);
        }
    }
}

/* Text has no NUL, so one in every other place means UTF-16. Moves `start` past any mark. */
static enum text_encoding detect(struct slice *start)
{
    static const struct {
        const char *mark;
        enum text_encoding encoding;
    } marks[] = {
        {"\xef\xbb\xbf", TEXT_BYTES},
        {"\xff\xfe", TEXT_UTF16_LITTLE},
        {"\xfe\xff", TEXT_UTF16_BIG},
    };
    bool zero_at[2] = {false, false};

    for (size_t index = 0; index < COUNT_OF(marks); index++) {
        if (slice_starts_with(*start, slice_from(marks[index].mark))) {
            *start = slice_skip(*start, strlen(marks[index].mark));
            return marks[index].encoding;
        }
    }
    for (size_t index = 0; index < start->length; index++)
        zero_at[index % 2] |= start->data[index] == '\0';
    if (zero_at[0] == zero_at[1])
        return TEXT_BYTES;
    return zero_at[1] ? TEXT_UTF16_LITTLE : TEXT_UTF16_BIG;
}

static void decide(struct text_decoder *decoder, struct buffer *text)
{
    char first[sizeof decoder->held];
    struct slice start = {first, decoder->held_count};

    memcpy(first, decoder->held, sizeof first);
    decoder->held_count = 0;
    decoder->encoding = detect(&start);
    convert(decoder, start, text);
}

void text_decode(struct text_decoder *decoder, struct slice bytes, struct buffer *text)
{
    for (; decoder->encoding == TEXT_UNDECIDED && bytes.length > 0; bytes = slice_skip(bytes, 1)) {
        decoder->held[decoder->held_count++] = (unsigned char)bytes.data[0];
        if (decoder->held_count == sizeof decoder->held)
            decide(decoder, text);
    }
    convert(decoder, bytes, text);
}

void text_decode_end(struct text_decoder *decoder, struct buffer *text)
{
    if (decoder->encoding == TEXT_UNDECIDED)
        decide(decoder, text);
    if (decoder->high_surrogate != 0 || decoder->held_count > 0)
        put_character(decoder, REPLACEMENT_CHARACTER, text);
    if (decoder->within_line)
        buffer_append(text, SLICE("\n"));
    *decoder = (struct text_decoder){0};
}

bool text_read_file(const char *path, int64_t limit, struct buffer *text, struct failure *failure)
{
    struct text_decoder decoder = {0};
    char piece[16 * KIB];
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t count = descriptor;
    int64_t total = 0;

    while (descriptor >= 0 && total <= limit &&
           (count = TEMP_FAILURE_RETRY(read(descriptor, piece, sizeof piece))) > 0) {
        text_decode(&decoder, (struct slice){piece, (size_t)count}, text);
        total += count;
    }
    text_decode_end(&decoder, text);
    if (count < 0)
        fail(failure, "cannot read %s: %s", path, strerror(errno));
    else if (count > 0)
        fail(failure, "%s is larger than %s", path, format_size(limit).text);
    if (descriptor >= 0)
        close(descriptor);
    return count == 0;
}

size_t text_measure_blank(struct slice text)
{
    if (text.length == 0)
        return 0;
    if ((unsigned char)text.data[0] < 0x80)
        return text.data[0] == ' ' || (text.data[0] >= '\t' && text.data[0] <= '\r');
    if (slice_starts_with(text, SLICE("\u00a0")))
        return 2;
    if (slice_starts_with(text, SLICE("\ufeff")) || slice_starts_with(text, SLICE("\u200b")))
        return 3;
    return 0;
}
