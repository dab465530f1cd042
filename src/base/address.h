/* IP addresses as plain values. An IPv4 address is held in its IPv4-mapped IPv6 form. */
#pragma once

#include "base/diagnostics.h"
#include "base/slice.h"

#include <sys/socket.h>

/* All zero (::) also stands for "not known". */
struct address {
    uint8_t bytes[16];
};

struct endpoint {
    struct address address;
    uint16_t port;
};

struct network {
    struct address address;
    uint8_t prefix_length; /* of the 128 bits */
};

struct network_list {
    struct network *items;
    size_t count;
};

struct address_text {
    char text[56];
};

/* A literal with no brackets and no zone. */
bool address_parse(struct slice text, struct address *address);
/* "127.0.0.1:3128" or "[::1]:3128". Without a port, `default_port` if that is not negative. */
bool endpoint_parse(struct slice text, int default_port, struct endpoint *endpoint,
                    struct failure *failure);
/* "10.0.0.0/8", or one address. Bits past the prefix are cleared. "::/0" holds IPv4 too. */
bool network_parse(struct slice text, struct network *network, struct failure *failure);

struct address_text address_format(const struct address *address);
struct address_text endpoint_format(const struct endpoint *endpoint);
struct address_text network_format(const struct network *network);

bool address_equals(const struct address *left, const struct address *right);
bool endpoint_equals(const struct endpoint *left, const struct endpoint *right);
bool address_is_known(const struct address *address);
bool address_is_ipv4(const struct address *address);
bool address_is_loopback(const struct address *address);
bool address_is_link_local(const struct address *address);
bool network_contains(const struct network *network, const struct address *address);
bool network_list_contains(const struct network_list *list, const struct address *address);

struct endpoint endpoint_from_socket(const struct sockaddr *socket_address);
socklen_t endpoint_to_socket(const struct endpoint *endpoint, struct sockaddr_storage *storage);
