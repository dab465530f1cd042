/* A proxy by its URL, and what any client of a Larder may ask it over HTTP. */
#pragma once

#include "ctl/call.h"
#include "ctl/certificates.h"

/* All zero is none. */
struct proxy {
    char *url;       /* http://[USER:PASSWORD@]HOST:PORT */
    char *authority; /* HOST:PORT, which is all that a message may show */
    char *host;
    uint16_t port;
    char *user, *password; /* decoded; both NULL if it has none */
};

/* From /totals.json. */
struct totals {
    int64_t hits, misses, hit_bytes, sent_bytes, tunnel_bytes, connections;
    bool inspects, needs_password, is_recovering;
};

/* As in curl, "http://" may be left out. */
bool proxy_parse(const char *text, struct proxy *proxy, struct failure *failure);
void proxy_free(struct proxy *proxy);

enum verdict proxy_read_totals(const struct proxy *proxy, int64_t patience, struct totals *totals,
                               struct failure *failure);
enum verdict proxy_read_ca(const struct proxy *proxy, int64_t patience, struct certificates *chain,
                           struct failure *failure);
