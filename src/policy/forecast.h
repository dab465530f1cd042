/*
 * Learns how soon objects are requested again, as an actuary builds a life table. Objects are
 * sorted by kind and by age, the number of requests since their own last one. Each cell of the
 * table counts the time that objects spent in it, and how many of them were requested there.
 */
#pragma once

#include "base/bytes.h"

/* A kind is a degree of popularity, plus FORECAST_DEGREES for a large object. */
#define FORECAST_DEGREES 16
#define FORECAST_KINDS 32
#define FORECAST_STAGES 30   /* of age, each twice as long as the one before */
#define FORECAST_COHORTS 4   /* in a stage */
#define FORECAST_TICK_BITS 3 /* ages are told in ticks of 8 requests */
/* The clock starts here, so that objects may be older than the forecast. */
#define FORECAST_EPOCH (INT64_C(1) << 32)

enum whereabouts {
    CACHED,
    REMEMBERED,
};

struct forecast_cell {
    double returns, exposure; /* both fade; exposure is objects x requests, up to `updated` */
    int64_t population, updated;
};

/* Objects that were last requested at about the same time. They change stages together. */
struct cohort {
    int32_t members[FORECAST_KINDS][2];
};

struct forecast {
    int64_t now, learned; /* in requests */
    struct forecast_cell cells[FORECAST_STAGES][FORECAST_KINDS];
    struct cohort cohorts[FORECAST_STAGES][FORECAST_COHORTS];
    float outlook[FORECAST_KINDS][FORECAST_STAGES];
};

/* The forecast must be all zero. */
void forecast_start(struct forecast *forecast);

/* Counts a request. A cache of more `objects` sees slower changes, and so forgets more slowly. */
void forecast_advance(struct forecast *forecast, int64_t objects);

/* Every object that is cached or remembered is counted in (1) and later out (-1), alike. */
void forecast_count(struct forecast *forecast, unsigned kind, int64_t last_request,
                    enum whereabouts whereabouts, int change);
void forecast_count_out_remembered(struct forecast *forecast);

/* An object that is counted in has been requested again. */
void forecast_note_return(struct forecast *forecast, unsigned kind, int64_t last_request);

/* The log2 of the hits that keeping such an object should earn in one request's time. */
float forecast_outlook(const struct forecast *forecast, unsigned kind, int64_t last_request);

/* What has been learned, without the objects. Restoring survives any bytes. */
void forecast_save(const struct forecast *forecast, struct buffer *output);
void forecast_restore(struct forecast *forecast, struct byte_reader *input);
