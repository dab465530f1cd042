/* Section numbers are those of HAProxy's proxy-protocol.txt. */
#include "http/proxy_protocol.h"

#define TEXT_SIGNATURE SLICE("PROXY ")
#define TEXT_LIMIT 107

#define BINARY_SIGNATURE SLICE("\r\n\r\n\0\r\nQUIT\n")
#define BINARY_FIXED_LENGTH 16
#define COMMAND_LOCAL 0x20
#define COMMAND_PROXY 0x21
#define TCP_OVER_IPV4 0x11
#define TCP_OVER_IPV6 0x21

static bool take_address(struct slice *rest, bool is_ipv6, struct address *address)
{
    struct slice word = slice_cut(rest, ' ');

    return address_parse(word, address) && (memchr(word.data, ':', word.length) != NULL) == is_ipv6;
}

static bool is_port(struct slice word)
{
    int64_t port;

    return slice_to_number(word, &port) && port <= UINT16_MAX;
}

/* Section 2.1: "TCP4 source destination source-port destination-port". */
static bool read_text_line(struct slice rest, struct address *client)
{
    struct slice family = slice_cut(&rest, ' ');
    bool is_ipv6 = slice_equals(family, SLICE("TCP6"));
    struct address source, destination;

    if (!is_ipv6 && !slice_equals(family, SLICE("TCP4")))
        return slice_equals(family, SLICE("UNKNOWN"));
    if (!take_address(&rest, is_ipv6, &source) || !take_address(&rest, is_ipv6, &destination) ||
        !is_port(slice_cut(&rest, ' ')) || !is_port(rest))
        return false;
    *client = source;
    return true;
}

static enum http_progress read_text(struct slice input, size_t *length, struct address *client)
{
    struct slice window = slice_first(input, TEXT_LIMIT), rest = window;
    struct slice line = slice_cut(&rest, '\n');

    if (line.length == window.length)
        return window.length < TEXT_LIMIT ? HTTP_INCOMPLETE : HTTP_INVALID;
    if (!slice_ends_with(line, SLICE("\r")) ||
        !read_text_line(slice_skip(slice_first(line, line.length - 1), TEXT_SIGNATURE.length),
                        client))
        return HTTP_INVALID;
    *length = line.length + 1;
    return HTTP_COMPLETE;
}

/* Two addresses and two ports come first. What follows them is of no use here. */
static bool read_binary_client(uint8_t protocol, struct slice addresses, struct address *client)
{
    size_t size = protocol == TCP_OVER_IPV4 ? 4 : 16;

    if (protocol != TCP_OVER_IPV4 && protocol != TCP_OVER_IPV6)
        return protocol >> 4 <= 3 && (protocol & 0x0f) <= 2;
    if (addresses.length < 2 * (size + sizeof(uint16_t)))
        return false;
    *client = (struct address){.bytes = {[10] = 0xff, [11] = 0xff}};
    memcpy(client->bytes + sizeof client->bytes - size, addresses.data, size);
    return true;
}

/* Section 2.2. */
static enum http_progress read_binary(struct slice input, size_t *length, struct address *client)
{
    if (input.length < BINARY_FIXED_LENGTH)
        return HTTP_INCOMPLETE;

    const uint8_t *fixed = (const uint8_t *)input.data + BINARY_SIGNATURE.length;
    uint8_t command = fixed[0], protocol = fixed[1];
    size_t total = BINARY_FIXED_LENGTH + ((size_t)fixed[2] << 8 | fixed[3]);
    if ((command != COMMAND_LOCAL && command != COMMAND_PROXY) || total > HTTP_PROXY_HEADER_LIMIT)
        return HTTP_INVALID;
    if (input.length < total)
        return HTTP_INCOMPLETE;

    struct slice addresses = slice_skip(slice_first(input, total), BINARY_FIXED_LENGTH);
    if (command == COMMAND_PROXY && !read_binary_client(protocol, addresses, client))
        return HTTP_INVALID;
    *length = total;
    return HTTP_COMPLETE;
}

static bool may_start_with(struct slice input, struct slice signature)
{
    return slice_starts_with(signature, slice_first(input, signature.length));
}

enum http_progress http_parse_proxy_header(struct slice input, size_t *length,
                                           struct address *client)
{
    *length = 0;
    if (may_start_with(input, TEXT_SIGNATURE))
        return read_text(input, length, client);
    if (may_start_with(input, BINARY_SIGNATURE))
        return read_binary(input, length, client);
    return HTTP_COMPLETE;
}
