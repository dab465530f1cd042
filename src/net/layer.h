/* What a stream and the TLS on top of it need from each other. Only for use within net/. */
#pragma once

#include "net/stream.h"

struct layer;

/* Each has the meaning of the stream function of the same name. */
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
    char *error; /* allocated; NULL: the socket's error is the cause */
};

/* The stream then owns the layer. */
void stream_set_layer(struct stream *stream, struct layer *layer);
struct layer *stream_layer(const struct stream *stream);

/* These go straight to the socket. */
ssize_t stream_read_raw(struct stream *stream, void *bytes, size_t size);
ssize_t stream_write_raw(struct stream *stream, const struct iovec *parts, int count, bool more);
/* Whether the socket is likely to hold more bytes. */
bool stream_has_raw_input(const struct stream *stream);
