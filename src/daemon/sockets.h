/* The listening sockets: those that systemd passes in, or else those of the `listen` setting. */
#pragma once

#include "config/settings.h"

struct sockets {
    struct endpoint_list endpoints; /* with their real ports */
    int *descriptors;               /* for each endpoint, one for each worker */
    size_t count;
};

/* The caller frees `sockets`, also on failure. */
bool sockets_open(struct sockets *sockets, const struct endpoint_list *wanted, size_t worker_count,
                  struct failure *failure);
/* Closes the first `count` descriptors, so set that to 0 once they are handed over. */
void sockets_free(struct sockets *sockets);

/* Writes the start-up message: where the proxy listens, and how to use it. */
void sockets_announce(const struct sockets *sockets);
