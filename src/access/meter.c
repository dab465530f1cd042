#include "access/meter.h"

#include "base/clock.h"

void meter_rest(struct meter *meter)
{
    if (meter_is_limiting(meter))
        rate_claim_yield(&meter->claim, (int64_t)meter->credit);
    meter->credit = 0;
}

void meter_stop(struct meter *meter)
{
    if (meter->snapshot == NULL)
        return;
    meter_rest(meter);
    rate_claim_close(&meter->claim, clock_steady());
    timer_destroy(&meter->timer);
    snapshot_release(meter->snapshot);
    meter->snapshot = NULL;
    meter->limits_misses = false;
}

static void wake_owner(struct timer *timer)
{
    task_post(CONTAINER_OF(timer, struct meter, timer)->claim.wake);
}

static void claim_anew(struct meter *meter, struct snapshot *snapshot, bool is_miss)
{
    meter_stop(meter);
    if (snapshot->rate_limits == NULL)
        return;
    meter->snapshot = snapshot_hold(snapshot);
    meter->is_for_miss = is_miss;
    meter->limits_misses = rate_limits_hold(snapshot->rate_limits, meter->client, true);
    timer_init(&meter->timer, meter->loop, wake_owner);
    rate_claim_open(&meter->claim, snapshot->rate_limits, meter->client, is_miss, clock_steady());
}

size_t meter_allow(struct meter *meter, size_t wanted, bool is_miss)
{
    struct snapshot *snapshot = (*meter->current)->snapshot;

    if (meter->credit == 0 && (meter->snapshot != snapshot || meter->is_for_miss != is_miss))
        claim_anew(meter, snapshot, is_miss);
    if (!meter_is_limiting(meter))
        return wanted;
    if (meter->credit == 0) {
        int64_t now = clock_steady(), again_at;
        meter->credit = (size_t)rate_claim_take(&meter->claim, (int64_t)wanted, now, &again_at);
        if (again_at != 0)
            timer_start(&meter->timer, again_at - now);
    }
    return MIN(wanted, meter->credit);
}
