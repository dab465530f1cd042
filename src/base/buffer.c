#include "base/buffer.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>

#define SMALLEST_CAPACITY 256

void buffer_free(struct buffer *buffer)
{
    free(buffer->memory);
    *buffer = (struct buffer){0};
}

void buffer_grow(struct buffer *buffer, size_t room)
{
    size_t length = buffer_length(buffer);

    if (buffer->memory != NULL && buffer->start > 0) {
        memmove(buffer->memory, buffer->memory + buffer->start, length);
        buffer->start = 0;
        buffer->end = length;
    }
    if (buffer->memory == NULL || buffer->capacity - length < room) {
        buffer->capacity = MAX(MAX(length + room, 2 * length), SMALLEST_CAPACITY);
        buffer->memory = reallocate(buffer->memory, buffer->capacity, 1);
    }
}

void buffer_consume(struct buffer *buffer, size_t count)
{
    ENSURE(count <= buffer_length(buffer));
    buffer->start += count;
    if (buffer->start == buffer->end)
        buffer_clear(buffer);
}

void buffer_append_number(struct buffer *buffer, int64_t number)
{
    char digits[20];
    size_t first = sizeof digits;
    uint64_t rest = number < 0 ? -(uint64_t)number : (uint64_t)number;

    do {
        digits[--first] = (char)('0' + rest % 10);
        rest /= 10;
    } while (rest > 0);
    if (number < 0)
        digits[--first] = '-';
    buffer_append(buffer, (struct slice){digits + first, sizeof digits - first});
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    for (size_t room = 128;;) {
        va_list arguments;
        va_start(arguments, format);
        int length = vsnprintf(buffer_reserve(buffer, room), room, format, arguments);
        va_end(arguments);

        ENSURE(length >= 0);
        if ((size_t)length < room) {
            buffer_commit(buffer, (size_t)length);
            return;
        }
        room = (size_t)length + 1;
    }
}

void buffer_append_html(struct buffer *buffer, struct slice text)
{
    for (size_t index = 0; index < text.length; index++) {
        unsigned char byte = (unsigned char)text.data[index];
        if ((byte < ' ' && byte != '\n' && byte != '\t') || byte == 0x7f)
            buffer_printf(buffer, "\\x%02x", byte);
        else if (strchr("<>&\"'", byte) != NULL)
            buffer_printf(buffer, "&#%d;", byte);
        else
            buffer_append(buffer, (struct slice){text.data + index, 1});
    }
}

void buffer_append_unescaped(struct buffer *buffer, struct slice text)
{
    for (size_t index = 0; index < text.length; index++) {
        const char *rest = text.data + index;
        char byte = rest[0];
        if (byte == '%' && text.length - index > 2 && isxdigit((unsigned char)rest[1]) &&
            isxdigit((unsigned char)rest[2])) {
            byte = (char)strtol((char[]){rest[1], rest[2], '\0'}, NULL, 16);
            index += 2;
        }
        buffer_append(buffer, (struct slice){&byte, 1});
    }
}

/* A terminal obeys 0x80 to 0x9f too, alone or as characters of UTF-8. */
static bool starts_with_control(struct slice text)
{
    unsigned char byte = (unsigned char)text.data[0];

    if (byte == 0xc2 && text.length > 1)
        return (text.data[1] & 0xe0) == 0x80;
    return byte < ' ' || (byte >= 0x7f && byte <= 0x9f);
}

void buffer_append_printable(struct buffer *buffer, struct slice text, bool keeps_tabs)
{
    while (text.length > 0) {
        size_t length = MAX(utf8_length(text), 1);
        if (starts_with_control(text) && !(keeps_tabs && text.data[0] == '\t'))
            buffer_printf(buffer, "\\x%02x", (unsigned char)text.data[0]);
        else
            buffer_append(buffer, slice_first(text, length));
        text = slice_skip(text, length);
    }
}
