#include "base/slice.h"

bool slice_ends_with(struct slice slice, struct slice suffix)
{
    return slice.length >= suffix.length &&
           slice_equals(slice_skip(slice, slice.length - suffix.length), suffix);
}

static bool is_blank(char byte)
{
    return byte == ' ' || byte == '\t';
}

bool slice_is_among_caseless(struct slice slice, char *const *strings, size_t count)
{
    for (size_t index = 0; index < count; index++)
        if (slice_equals_caseless(slice, slice_from(strings[index])))
            return true;
    return false;
}

struct slice slice_trim(struct slice slice)
{
    while (slice.length > 0 && is_blank(slice.data[0]))
        slice = slice_skip(slice, 1);
    while (slice.length > 0 && is_blank(slice.data[slice.length - 1]))
        slice.length--;
    return slice;
}

struct slice slice_cut(struct slice *rest, char separator)
{
    const char *found = rest->length > 0 ? memchr(rest->data, separator, rest->length) : NULL;
    struct slice before = found != NULL ? slice_first(*rest, (size_t)(found - rest->data)) : *rest;

    *rest = slice_skip(*rest, before.length + 1);
    return before;
}

bool slice_to_number(struct slice slice, int64_t *number)
{
    int64_t value = 0;

    for (size_t index = 0; index < slice.length; index++) {
        int digit = slice.data[index] - '0';
        if (digit < 0 || digit > 9 || __builtin_mul_overflow(value, 10, &value) ||
            __builtin_add_overflow(value, digit, &value))
            return false;
    }
    if (slice.length > 0)
        *number = value;
    return slice.length > 0;
}

struct slice slice_copy_to(char **room, struct slice bytes)
{
    struct slice copy = {*room, bytes.length};

    if (bytes.length > 0)
        memcpy(*room, bytes.data, bytes.length);
    *room += bytes.length;
    return copy;
}

char *slice_to_string(struct slice slice)
{
    char *text = allocate(slice.length + 1);

    if (slice.length > 0)
        memcpy(text, slice.data, slice.length);
    return text;
}

/* Taking the leftmost place for each piece between stars is never wrong, so nothing backtracks. */
bool slice_matches(struct slice text, struct slice pattern)
{
    const char *last_star = pattern.length > 0 ? memrchr(pattern.data, '*', pattern.length) : NULL;
    if (last_star == NULL)
        return slice_equals(text, pattern);

    struct slice pieces = slice_first(pattern, (size_t)(last_star - pattern.data));
    struct slice suffix = slice_skip(pattern, pieces.length + 1);
    struct slice prefix = slice_cut(&pieces, '*');
    if (text.length < prefix.length + suffix.length || !slice_starts_with(text, prefix) ||
        !slice_ends_with(text, suffix))
        return false;

    text = slice_skip(slice_first(text, text.length - suffix.length), prefix.length);
    while (pieces.length > 0) {
        struct slice piece = slice_cut(&pieces, '*');
        if (piece.length == 0)
            continue;
        const char *found =
            text.length > 0 ? memmem(text.data, text.length, piece.data, piece.length) : NULL;
        if (found == NULL)
            return false;
        text = slice_skip(text, (size_t)(found - text.data) + piece.length);
    }
    return true;
}

size_t utf8_length(struct slice text)
{
    static const uint32_t lowest[] = {[2] = 0xa0, [3] = 0x800, [4] = 0x10000};
    unsigned char lead = (unsigned char)text.data[0];
    size_t length = 2 + (lead >= 0xe0) + (lead >= 0xf0);
    uint32_t code = lead & (0xffU >> (length + 1));

    if (lead < 0xc2 || lead > 0xf4 || length > text.length)
        return 0;
    for (size_t index = 1; index < length; index++) {
        if ((text.data[index] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (text.data[index] & 0x3f);
    }
    bool surrogate = code >= 0xd800 && code <= 0xdfff;
    return code >= lowest[length] && code <= 0x10ffff && !surrogate ? length : 0;
}
