/*
 * Text files as people save them, made clean. A byte-order mark is dropped, UTF-16 of either byte
 * order (marked or not) becomes UTF-8, and every line ends in one LF, the last one too. All other
 * bytes, Latin-1 among them, pass unchanged.
 */
#pragma once

#include "base/buffer.h"
#include "base/diagnostics.h"

enum text_encoding {
    TEXT_UNDECIDED,
    TEXT_BYTES,
    TEXT_UTF16_LITTLE,
    TEXT_UTF16_BIG,
};

/* Cleans a file that comes in pieces. How they are divided does not matter. Starts as all zero. */
struct text_decoder {
    enum text_encoding encoding;
    unsigned char held[4]; /* the bytes that tell the encoding; later, half a UTF-16 unit */
    size_t held_count;
    uint32_t high_surrogate; /* 0: none waits for its partner */
    bool after_return, within_line;
};

/* Both append to `text`. */
void text_decode(struct text_decoder *decoder, struct slice bytes, struct buffer *text);
void text_decode_end(struct text_decoder *decoder, struct buffer *text);

/* Appends the clean text of a file of at most `limit` bytes. A failure names file and cause. */
bool text_read_file(const char *path, int64_t limit, struct buffer *text, struct failure *failure);

/*
 * The length of the blank that the text starts with, or 0. Text that is pasted from web pages
 * brings no-break and zero-width spaces, and joined files bring a byte-order mark.
 */
size_t text_measure_blank(struct slice text);
