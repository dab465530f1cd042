#include "base/address.h"

#include <arpa/inet.h>
#include <netinet/in.h>
#include <stdio.h>

#define IPV4_OFFSET 12
#define IPV4_PREFIX_LENGTH (8 * IPV4_OFFSET)

static const struct address ipv4_base = {{[10] = 0xff, [11] = 0xff}};

bool address_parse(struct slice text, struct address *address)
{
    char terminated[INET6_ADDRSTRLEN] = {0};
    struct address parsed = ipv4_base;

    if (text.length == 0 || text.length >= sizeof terminated ||
        memchr(text.data, '\0', text.length) != NULL)
        return false;
    memcpy(terminated, text.data, text.length);
    if (inet_pton(AF_INET, terminated, parsed.bytes + IPV4_OFFSET) != 1 &&
        inet_pton(AF_INET6, terminated, parsed.bytes) != 1)
        return false;
    *address = parsed;
    return true;
}

/* Reads the address at the start of `rest`, and leaves what follows it. */
static bool take_address(struct slice *rest, struct address *address)
{
    struct slice whole = *rest, literal;

    if (slice_starts_with(whole, SLICE("["))) {
        literal = slice_cut(rest, ']');
        return literal.length < whole.length && address_parse(slice_skip(literal, 1), address);
    }
    literal = address_parse(whole, address) ? whole : slice_cut(rest, ':');
    *rest = slice_skip(whole, literal.length);
    return address_parse(literal, address);
}

bool endpoint_parse(struct slice text, int default_port, struct endpoint *endpoint,
                    struct failure *failure)
{
    struct slice rest = slice_trim(text), quoted = slice_first(text, 80);
    int64_t port = default_port;

    if (!take_address(&rest, &endpoint->address) || (rest.length > 0 && rest.data[0] != ':'))
        return fail(failure,
                    "\"%.*s\" is not an IP address and port; write one like \"127.0.0.1:3128\" or "
                    "\"[::1]:3128\"",
                    SLICE_PRINT(quoted));
    if ((rest.length > 0 && !slice_to_number(slice_skip(rest, 1), &port)) || port < 0 ||
        port > UINT16_MAX)
        return fail(failure, "\"%.*s\" must end in a colon and a port of at most 65535",
                    SLICE_PRINT(quoted));
    endpoint->port = (uint16_t)port;
    return true;
}

static struct address first_address(const struct address *address, unsigned prefix_length)
{
    struct address first = {0};
    unsigned whole_bytes = prefix_length / 8;

    memcpy(first.bytes, address->bytes, whole_bytes);
    if (whole_bytes < sizeof first.bytes)
        first.bytes[whole_bytes] = address->bytes[whole_bytes] & (0xff00 >> prefix_length % 8);
    return first;
}

bool network_parse(struct slice text, struct network *network, struct failure *failure)
{
    struct slice whole = slice_trim(text), rest = whole, literal = slice_cut(&rest, '/');
    struct address address;

    if (!address_parse(literal, &address))
        return fail(failure, "\"%.*s\" is not a network; write one like \"10.0.0.0/8\" or \"::1\"",
                    SLICE_PRINT(slice_first(text, 80)));

    int bits = memchr(literal.data, ':', literal.length) != NULL ? 128 : 32;
    int64_t length = bits;
    if (literal.length < whole.length && (!slice_to_number(rest, &length) || length > bits))
        return fail(failure, "\"%.*s\" needs a prefix length from 0 to %d after the slash",
                    SLICE_PRINT(slice_first(text, 80)), bits);
    network->prefix_length = (uint8_t)(length + 128 - bits);
    network->address = first_address(&address, network->prefix_length);
    return true;
}

struct address_text address_format(const struct address *address)
{
    struct address_text result;

    if (address_is_ipv4(address))
        inet_ntop(AF_INET, address->bytes + IPV4_OFFSET, result.text, sizeof result.text);
    else
        inet_ntop(AF_INET6, address->bytes, result.text, sizeof result.text);
    return result;
}

struct address_text endpoint_format(const struct endpoint *endpoint)
{
    struct address_text result;

    snprintf(result.text, sizeof result.text,
             address_is_ipv4(&endpoint->address) ? "%.45s:%u" : "[%.45s]:%u",
             address_format(&endpoint->address).text, endpoint->port);
    return result;
}

struct address_text network_format(const struct network *network)
{
    struct address_text result = address_format(&network->address);
    size_t length = strlen(result.text);
    int hidden_bits = address_is_ipv4(&network->address) ? IPV4_PREFIX_LENGTH : 0;

    if (network->prefix_length < 128)
        snprintf(result.text + length, sizeof result.text - length, "/%d",
                 network->prefix_length - hidden_bits);
    return result;
}

bool address_equals(const struct address *left, const struct address *right)
{
    return memcmp(left->bytes, right->bytes, sizeof left->bytes) == 0;
}

bool endpoint_equals(const struct endpoint *left, const struct endpoint *right)
{
    return left->port == right->port && address_equals(&left->address, &right->address);
}

bool address_is_known(const struct address *address)
{
    return !address_equals(address, &(struct address){0});
}

bool address_is_ipv4(const struct address *address)
{
    return memcmp(address->bytes, ipv4_base.bytes, IPV4_OFFSET) == 0;
}

bool address_is_loopback(const struct address *address)
{
    if (address_is_ipv4(address))
        return address->bytes[IPV4_OFFSET] == 127;
    return address_equals(address, &(struct address){{[15] = 1}});
}

bool address_is_link_local(const struct address *address)
{
    if (address_is_ipv4(address))
        return address->bytes[IPV4_OFFSET] == 169 && address->bytes[IPV4_OFFSET + 1] == 254;
    return address->bytes[0] == 0xfe && (address->bytes[1] & 0xc0) == 0x80;
}

bool network_contains(const struct network *network, const struct address *address)
{
    unsigned whole_bytes = network->prefix_length / 8, spare_bits = network->prefix_length % 8;

    if (memcmp(network->address.bytes, address->bytes, whole_bytes) != 0)
        return false;
    return spare_bits == 0 || (network->address.bytes[whole_bytes] ^ address->bytes[whole_bytes]) >>
                                      (8 - spare_bits) ==
                                  0;
}

bool network_list_contains(const struct network_list *list, const struct address *address)
{
    for (size_t index = 0; index < list->count; index++)
        if (network_contains(&list->items[index], address))
            return true;
    return false;
}

struct endpoint endpoint_from_socket(const struct sockaddr *socket_address)
{
    struct endpoint endpoint = {0};

    if (socket_address->sa_family == AF_INET) {
        const struct sockaddr_in *ipv4 = (const void *)socket_address;
        endpoint = (struct endpoint){ipv4_base, ntohs(ipv4->sin_port)};
        memcpy(endpoint.address.bytes + IPV4_OFFSET, &ipv4->sin_addr, sizeof ipv4->sin_addr);
    } else if (socket_address->sa_family == AF_INET6) {
        const struct sockaddr_in6 *ipv6 = (const void *)socket_address;
        endpoint.port = ntohs(ipv6->sin6_port);
        memcpy(endpoint.address.bytes, &ipv6->sin6_addr, sizeof ipv6->sin6_addr);
    }
    return endpoint;
}

socklen_t endpoint_to_socket(const struct endpoint *endpoint, struct sockaddr_storage *storage)
{
    struct sockaddr_in ipv4 = {.sin_family = AF_INET, .sin_port = htons(endpoint->port)};
    struct sockaddr_in6 ipv6 = {.sin6_family = AF_INET6, .sin6_port = htons(endpoint->port)};

    memset(storage, 0, sizeof *storage);
    if (address_is_ipv4(&endpoint->address)) {
        memcpy(&ipv4.sin_addr, endpoint->address.bytes + IPV4_OFFSET, sizeof ipv4.sin_addr);
        memcpy(storage, &ipv4, sizeof ipv4);
        return sizeof ipv4;
    }
    memcpy(&ipv6.sin6_addr, endpoint->address.bytes, sizeof ipv6.sin6_addr);
    memcpy(storage, &ipv6, sizeof ipv6);
    return sizeof ipv6;
}
