/*
 * Holds one response or tunnel to its client's rate limit, whichever is in force as it goes. It
 * belongs to one worker.
 */
#pragma once

#include "access/snapshot.h"
#include "net/loop.h"

struct meter {
    struct loop *loop;
    struct lease *const *current; /* where the worker keeps its newest */
    const struct requester *client;
    struct rate_claim claim;

    struct snapshot *snapshot; /* under which the claim was made; NULL if none was */
    bool is_for_miss;
    bool limits_misses; /* of this client; meter_allow() sets it */
    size_t credit;      /* taken, and not yet sent */
    struct timer timer;
};

/* All that it points to must outlast meter_stop(). `meter` is all zero, or stopped. */
static inline void meter_start(struct meter *meter, struct loop *loop, struct lease *const *current,
                               const struct requester *client, struct task *wake)
{
    meter->loop = loop;
    meter->current = current;
    meter->client = client;
    meter->claim.wake = wake;
}

void meter_stop(struct meter *meter);

/* Unless this holds, there is no need to ask. */
static inline bool meter_may_limit(const struct meter *meter)
{
    return meter->snapshot != NULL || (*meter->current)->snapshot->rate_limits != NULL;
}

/*
 * How many of `wanted` bytes may be sent now. With 0, `wake` is posted later. What it has allowed
 * stays allowed until it is spent, as TLS may have sealed it.
 */
size_t meter_allow(struct meter *meter, size_t wanted, bool is_miss);

static inline void meter_spend(struct meter *meter, size_t count)
{
    meter->credit -= MIN(count, meter->credit);
}

/* For an owner who will not ask again soon. Others get what it was allowed, and its turn. */
void meter_rest(struct meter *meter);

/* After meter_allow(). */
static inline bool meter_is_limiting(const struct meter *meter)
{
    return meter->claim.account != NULL;
}
