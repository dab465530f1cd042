/* What a connection and the TLS on top of it need from each other. Only for use within net/. */
#pragma once

#include "net/connection.h"

struct layer;

/* Each has the meaning of the connection function of the same name. */
struct layer_methods {
    ssize_t (*read)(struct layer *layer, void *bytes, size_t size);
    ssize_t (*write)(struct layer *layer, const struct iovec *parts, int count, bool more);
    int (*finish)(struct layer *layer);
    void (*close)(struct layer *layer);
    /* Whether it has something to tell that is no longer in the socket. */
    bool (*holds_input)(const struct layer *layer);
};

struct layer {
    const struct layer_methods *methods;
    char *error;  /* allocated; NULL: the socket's error is the cause */
    bool was_cut; /* the socket ended cleanly, but the layer had not */
};

/* The connection then owns the layer. */
void connection_set_layer(struct connection *connection, struct layer *layer);
struct layer *connection_layer(const struct connection *connection);

/* These go straight to the socket. */
ssize_t connection_read_raw(struct connection *connection, void *bytes, size_t size);
ssize_t connection_write_raw(struct connection *connection, const struct iovec *parts, int count,
                             bool more);
/* Whether the socket is likely to hold more bytes. */
bool connection_has_raw_input(const struct connection *connection);
