#include "log/text.h"

#define EACH_BYTE(byte) (UINT64_C(0x0101010101010101) * (byte))
#define LONGEST_ESCAPE 6

char *put_padded(char *out, int64_t number, size_t width, char padding)
{
    uint64_t rest = (uint64_t)MAX(number, 0);
    size_t digits = 1;

    for (uint64_t power = 10; power <= rest; power *= 10)
        digits++;
    for (; width > digits; width--)
        *out++ = padding;
    for (char *digit = out + digits; digit > out; rest /= 10)
        *--digit = (char)('0' + rest % 10);
    return out + digits;
}

static bool is_plain(unsigned char byte, unsigned char lowest)
{
    return byte >= lowest && byte <= '~' && byte != '"' && byte != '\\';
}

/* is_plain() for eight bytes at once: each term sets a top bit if some byte fails one test. */
static bool are_plain(uint64_t bytes, unsigned char lowest)
{
    uint64_t faults = bytes | (bytes + EACH_BYTE(1)) | (bytes - EACH_BYTE(lowest)) |
                      ((bytes ^ EACH_BYTE('"')) - EACH_BYTE(1)) |
                      ((bytes ^ EACH_BYTE('\\')) - EACH_BYTE(1));

    return (faults & EACH_BYTE(0x80)) == 0;
}

/* Copies the bytes at the front that need no escape, and returns how many. */
static size_t copy_plain(char *out, struct slice text, unsigned char lowest)
{
    size_t count = 0;

    for (uint64_t bytes; count + sizeof bytes <= text.length; count += sizeof bytes) {
        memcpy(&bytes, text.data + count, sizeof bytes);
        if (!are_plain(bytes, lowest))
            break;
        memcpy(out + count, &bytes, sizeof bytes);
    }
    for (; count < text.length && is_plain((unsigned char)text.data[count], lowest); count++)
        out[count] = text.data[count];
    return count;
}

/* Writes the character at the front, which is not plain, and moves `text` past it. */
static char *put_special(char *out, struct slice *text, enum escaping escaping)
{
    static const char *const prefixes[] = {
        [ESCAPE_PERCENT] = "%", [ESCAPE_HEX] = "\\x", [ESCAPE_JSON] = "\\u00"};
    static const char digits[] = "0123456789ABCDEF";
    size_t length = escaping == ESCAPE_JSON ? utf8_length(*text) : 0;
    unsigned char byte = (unsigned char)text->data[0];

    if (length > 0) {
        out = put_slice(out, slice_first(*text, length));
    } else {
        out = put_slice(out, slice_from(prefixes[escaping]));
        *out++ = digits[byte >> 4];
        *out++ = digits[byte & 15];
    }
    *text = slice_skip(*text, MAX(length, 1));
    return out;
}

char *put_escaped(char *out, struct slice text, enum escaping escaping, size_t room)
{
    unsigned char lowest = escaping == ESCAPE_PERCENT ? '!' : ' ';
    const char *end = out + room;

    for (;;) {
        size_t count = copy_plain(out, slice_first(text, (size_t)(end - out)), lowest);
        out += count;
        text = slice_skip(text, count);
        if (text.length == 0)
            return out;
        if (end - out < LONGEST_ESCAPE)
            return put_slice(out, SLICE(CLIPPED));
        out = put_special(out, &text, escaping);
    }
}

/* Where the authority begins: after "scheme://", or at once, as in the target of CONNECT. */
static size_t authority_offset(struct slice url)
{
    struct slice rest = url, wrapper = SLICE("HTTPS///");
    struct slice scheme = slice_cut(&rest, '/');

    if (scheme.length > 0 &&
        memchr(scheme.data, ':', scheme.length) != &url.data[scheme.length - 1])
        return 0;
    if (scheme.length == 0 && !slice_starts_with(rest, SLICE("/")))
        return 0;
    while (slice_starts_with(rest, SLICE("/")))
        rest = slice_skip(rest, 1);
    if (slice_equals_caseless(slice_first(rest, wrapper.length), wrapper))
        rest = slice_skip(rest, wrapper.length);
    return url.length - rest.length;
}

static bool has_bad_port(struct slice authority)
{
    int64_t port;

    if (slice_starts_with(authority, SLICE("[")))
        return false;
    slice_cut(&authority, ':');
    return authority.length > 0 && !(slice_to_number(authority, &port) && port <= UINT16_MAX);
}

/* How much of the text from the authority on is userinfo, with its @. */
static size_t userinfo_length(struct slice text)
{
    size_t length = 0;

    while (length < text.length && text.data[length] != '/' && text.data[length] != '?')
        length++;
    const char *sign = memrchr(text.data, '@', length);

    /* What looks like a bad port may be a password with a slash in it. */
    if (sign == NULL && has_bad_port(slice_first(text, length)))
        sign = memrchr(text.data, '@', text.length);
    return sign != NULL ? (size_t)(sign + 1 - text.data) : 0;
}

/* A fragment goes with the query: it can hold a token just as well. */
static struct slice without_query(struct slice url)
{
    const char *mark = memchr(url.data, '?', url.length);

    if (mark != NULL)
        url.length = (size_t)(mark + 1 - url.data);
    mark = memchr(url.data, '#', url.length);
    return mark != NULL ? slice_first(url, (size_t)(mark - url.data)) : url;
}

char *put_url(char *out, struct slice url, bool query, size_t room)
{
    const char *end = out + room;

    if (url.length == 0)
        return out;
    if (memchr(url.data, '@', url.length) != NULL) {
        size_t offset = authority_offset(url);
        out = put_escaped(out, slice_first(url, offset), ESCAPE_PERCENT, room / 2);
        url = slice_skip(url, offset);
        url = slice_skip(url, userinfo_length(url));
    }
    return put_escaped(out, query ? url : without_query(url), ESCAPE_PERCENT, (size_t)(end - out));
}
