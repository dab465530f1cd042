/*
 * The bound, as replay.h defines it. Sorting every interval by price would take memory for each
 * request, so they are summed in narrow bands of price instead.
 */
#include "sim/replay.h"

/* A band is the exponent and the first 10 bits of the fraction of a float: 0.1% wide at most. */
#define BAND_SHIFT 13
#define BAND_COUNT (1U << (31 - BAND_SHIFT))

struct band {
    double expense, saving;
};

struct market {
    struct band *bands;
    uint32_t cheapest, dearest; /* of the bands in use */
};

static uint32_t band_of(float price)
{
    uint32_t bits;

    memcpy(&bits, &price, sizeof bits);
    return bits >> BAND_SHIFT;
}

static double least_price_in(uint32_t band)
{
    uint32_t bits = band << BAND_SHIFT;
    float price;

    memcpy(&price, &bits, sizeof price);
    return price;
}

static void add_interval(struct market *market, double expense, double saving)
{
    uint32_t band = band_of((float)(expense / saving));

    market->bands[band].expense += expense;
    market->bands[band].saving += saving;
    market->cheapest = MIN(market->cheapest, band);
    market->dearest = MAX(market->dearest, band);
}

static void sum_intervals(const struct replay *replay, enum objective objective,
                          struct market *market)
{
    const struct trace *trace = replay->trace;

    for (size_t index = 0; index < trace->request_count; index++) {
        struct trace_request request = trace->requests[index];
        const struct trace_object *object = &trace->objects[request.object];
        int64_t size = (int64_t)object->size + replay->overhead;

        if (objective == OBJECTIVE_TIME)
            replay_count_progress(replay, index);
        if (request.next != NO_REQUEST && size <= replay->cache.capacity)
            add_interval(market, (double)size * (double)(request.next - index),
                         object_saving(object, objective));
    }
}

static double most_saving(const struct replay *replay, enum objective objective)
{
    struct band *bands = allocate(BAND_COUNT * sizeof *bands);
    struct market market = {bands, .cheapest = BAND_COUNT};
    double budget = (double)replay->cache.capacity * (double)replay->trace->request_count;
    double saving = 0;

    sum_intervals(replay, objective, &market);

    uint32_t band = market.cheapest;

    for (; band <= market.dearest && bands[band].expense <= budget; band++) {
        budget -= bands[band].expense;
        saving += bands[band].saving;
    }
    /* The rest is spent at the band's lowest price, so that any error leaves it a bound. */
    if (band <= market.dearest)
        saving += MIN(budget / least_price_in(band), bands[band].saving);
    free(bands);
    return saving;
}

struct outcome replay_bound(const struct replay *replay)
{
    struct tally tally = {
        .hits = (int64_t)most_saving(replay, OBJECTIVE_HITS),
        .hit_bytes = (int64_t)most_saving(replay, OBJECTIVE_BYTES),
        .miss_seconds = replay->trace->miss_seconds - most_saving(replay, OBJECTIVE_TIME),
    };

    return (struct outcome){.first = tally};
}
