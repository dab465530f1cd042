/* What one worker's dials and upstream requests share. Only for the files of this folder. */
#pragma once

#include "net/pool.h"
#include "net/resolver.h"
#include "upstream/dial.h"
#include "upstream/parents.h"
#include "upstream/sharing.h"

struct dialer {
    struct loop *loop;
    const struct settings *settings; /* only compared */
    struct resolver *resolver;
    struct pool *pool;
    struct sharing *sharing;
    struct parent_health health;
    struct endpoint_list listeners, interceptors;
};

struct parent_walk dialer_begin_walk(struct dialer *dialer, const struct dial_order *order);

/* A hop that has no connection yet. With no `parent` it is direct. */
struct hop hop_through(const struct parent *parent, const struct dial_order *order);

/* With no `address`, the destination lies behind a parent, and its address is not known. */
bool dial_is_allowed(const struct dial_order *order, const struct address *address,
                     struct problem *problem);

/* Whether the order's destination, at this address, is the daemon itself. It then sets `problem`.
 */
bool dialer_finds_loop(const struct dialer *dialer, const struct dial_order *order,
                       const struct address *address, struct problem *problem);
