/* From a host and port to a connection, racing its addresses by Happy Eyeballs (RFC 8305). */
#pragma once

#include "net/connection.h"
#include "net/resolver.h"

/* With no connection and no error, `allows` refused every address. */
struct connect_result {
    struct connection *connection; /* the receiver owns it */
    struct address peer;
    struct host_name name;  /* with a connection: the name that answered, as for `allows` */
    int error;              /* an errno; ENOENT if the host has no address */
    enum dns_status lookup; /* with ENOENT: why not */
};

/* For a connection with an error. The result is a phrase. */
const char *connect_describe_failure(const struct connect_result *result);
bool connect_timed_out(const struct connect_result *result);

struct connector_order {
    struct loop *loop;
    struct resolver *resolver;
    struct slice host; /* a final dot skips the search list */
    uint16_t port;
    int64_t lookup_timeout, connect_timeout;
    /*
     * Asked about each address before any packet goes there. NULL allows all. `name` is the one
     * that answered: the host, with its search domain if it needed one, and with no final dot.
     */
    bool (*allows)(void *owner, struct slice name, const struct address *address);
    /* Called once, never from connector_start(). The connector is gone by then. */
    void (*done)(void *owner, const struct connect_result *result);
    void *owner;
};

struct connector;

struct connector *connector_start(const struct connector_order *order);
void connector_cancel(struct connector *connector);
