/* The client's side of SOCKS5 (RFC 1928), with passwords (RFC 1929). It does no I/O. */
#pragma once

#include "access/conditions.h"

enum socks_stage {
    SOCKS_GREETING,
    SOCKS_LOGIN,
    SOCKS_CONNECT,
    /* The ends. */
    SOCKS_CONNECTED,
    SOCKS_UNREACHABLE, /* the server cannot reach the destination */
    SOCKS_REFUSED,     /* it will not */
    SOCKS_BROKEN,      /* it does not keep to the protocol */
};

struct socks {
    const struct parent *parent;
    const struct destination *destination;
    enum socks_stage stage;
    const char *cause; /* of a bad end, as a phrase */
};

/* Writes the greeting. Both pointers must outlive `socks`. */
void socks_begin(struct socks *socks, const struct parent *parent,
                 const struct destination *destination, struct buffer *output);

/* How many more bytes a reply that begins so is sure to have. With 0 it is whole. */
size_t socks_missing(const struct socks *socks, struct slice reply);

/* Goes on to the next stage, and writes its request unless that is an end. */
void socks_take_reply(struct socks *socks, struct slice reply, struct buffer *output);
