/* From a host and port to a connection, racing its addresses by Happy Eyeballs (RFC 8305). */
#pragma once

#include "net/resolver.h"
#include "net/stream.h"

/* With no stream and no error, `allows` refused every address. */
struct connection {
    struct stream *stream; /* the receiver owns it */
    struct address peer;
    int error;              /* an errno; ENOENT if the host has no address */
    enum dns_status lookup; /* with ENOENT: why not */
};

/* For a connection with an error. The result is a phrase. */
const char *connection_describe_failure(const struct connection *connection);
bool connection_timed_out(const struct connection *connection);

struct connector_order {
    struct loop *loop;
    struct resolver *resolver;
    struct slice host;
    uint16_t port;
    int64_t lookup_timeout, connect_timeout;
    /* Asked about each address before any packet goes there. NULL allows all. */
    bool (*allows)(void *owner, const struct address *address);
    /* Called once, never from connector_start(). The connector is gone by then. */
    void (*done)(void *owner, const struct connection *connection);
    void *owner;
};

struct connector;

struct connector *connector_start(const struct connector_order *order);
void connector_cancel(struct connector *connector);
