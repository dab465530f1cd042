/* Finds the server's name in a TLS ClientHello (RFC 8446 section 4.1.2, RFC 6066 section 3). */
#pragma once

#include "base/buffer.h"

/* For the records that carry it. Servers take no more than 64 KiB of the message itself. */
#define CLIENT_HELLO_LIMIT (72 * KIB)

/* All zero is ready to read. */
struct client_hello {
    size_t scanned;        /* of the input */
    struct buffer message; /* put together from the records so far */

    /* These point into it. Each is empty if it was not found. */
    struct slice random, server_name;
};

/*
 * `input` is all that the client has sent, and may grow between calls. Returns false while more is
 * needed. What is not a ClientHello, or is too long, counts as one without a name.
 */
bool client_hello_read(struct client_hello *hello, struct slice input);
void client_hello_destroy(struct client_hello *hello);
