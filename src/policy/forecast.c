#include "policy/forecast.h"

#include "policy/policy.h"

#include <math.h>

#define LAST_STAGE (FORECAST_STAGES - 1)
#define LESSON_INTERVAL 2048  /* requests; shorter at first */
#define SHORTEST_MEMORY 32768 /* requests */
#define MEMORY_PER_OBJECT 4
#define MEMORY_PER_STAGE_LENGTH 8
/* A cell's guess counts for as much as this many returns. */
#define GUESS_WEIGHT 4
#define SIZE_GUESS_WEIGHT 8
#define FIRST_RETURN_CHANCE 0.1  /* guessed for a newcomer's first stage */
#define DEGREE_STEP 1.5          /* guessed ratio of the rates of two degrees */
#define YOUNGEST_MIDDLE_AGE 2.75 /* ticks; it doubles with each stage */
#define LARGEST_SAVED 1e24

/* In requests. */
static double stage_length(int stage)
{
    return (double)(INT64_C(2) << (stage + FORECAST_TICK_BITS));
}

/* Stage s holds the cohorts, 2^s ticks wide, that are 2 or 3 such widths behind the present. */
static int stage_of(const struct forecast *forecast, int64_t last_request)
{
    int64_t now = forecast->now >> FORECAST_TICK_BITS, then = last_request >> FORECAST_TICK_BITS;
    int stage = 62 - __builtin_clzll((uint64_t)(now - then) | 2);

    stage += (now >> stage) - (then >> stage) >= FORECAST_COHORTS;
    return MIN(stage, LAST_STAGE);
}

static struct cohort *cohort_of(struct forecast *forecast, int stage, int64_t request)
{
    return &forecast->cohorts[stage][(request >> (stage + FORECAST_TICK_BITS)) % FORECAST_COHORTS];
}

static void populate(struct forecast *forecast, int stage, unsigned kind, int64_t change)
{
    struct forecast_cell *cell = &forecast->cells[stage][kind];

    cell->exposure += (double)cell->population * (double)(forecast->now - cell->updated);
    cell->updated = forecast->now;
    cell->population += change;
}

void forecast_count(struct forecast *forecast, unsigned kind, int64_t last_request,
                    enum whereabouts whereabouts, int change)
{
    int stage = stage_of(forecast, last_request);

    cohort_of(forecast, stage, last_request)->members[kind][whereabouts] += change;
    populate(forecast, stage, kind, change);
}

void forecast_count_out_remembered(struct forecast *forecast)
{
    for (int stage = 0; stage < FORECAST_STAGES; stage++) {
        for (int index = 0; index < FORECAST_COHORTS; index++) {
            struct cohort *cohort = &forecast->cohorts[stage][index];

            for (unsigned kind = 0; kind < FORECAST_KINDS; kind++) {
                populate(forecast, stage, kind, -cohort->members[kind][REMEMBERED]);
                cohort->members[kind][REMEMBERED] = 0;
            }
        }
    }
}

void forecast_note_return(struct forecast *forecast, unsigned kind, int64_t last_request)
{
    forecast->cells[stage_of(forecast, last_request)][kind].returns++;
}

static void promote_oldest_cohort(struct forecast *forecast, int stage)
{
    int64_t born = forecast->now - ((int64_t)FORECAST_COHORTS << (stage + FORECAST_TICK_BITS));

    if (born < 0)
        return;

    struct cohort *from = cohort_of(forecast, stage, born);
    struct cohort *to = cohort_of(forecast, stage + 1, born);

    for (unsigned kind = 0; kind < FORECAST_KINDS; kind++) {
        int64_t members = (int64_t)from->members[kind][CACHED] + from->members[kind][REMEMBERED];

        if (members == 0)
            continue;
        to->members[kind][CACHED] += from->members[kind][CACHED];
        to->members[kind][REMEMBERED] += from->members[kind][REMEMBERED];
        populate(forecast, stage, kind, -members);
        populate(forecast, stage + 1, kind, members);
    }
    *from = (struct cohort){0};
}

static void fade(struct forecast *forecast, int stage, double memory)
{
    double kept = exp((double)(forecast->learned - forecast->now) /
                      (memory + MEMORY_PER_STAGE_LENGTH * stage_length(stage)));

    for (unsigned kind = 0; kind < FORECAST_KINDS; kind++) {
        struct forecast_cell *cell = &forecast->cells[stage][kind];

        populate(forecast, stage, kind, 0);
        /* A negligible remainder goes before it gets denormal, and so slow. */
        cell->returns = cell->returns > 1e-9 ? cell->returns * kept : 0;
        cell->exposure = cell->exposure > 1e-9 ? cell->exposure * kept : 0;
    }
}

static double blend(double returns, double exposure, double guess, double weight)
{
    return (returns + weight) / (exposure + weight / guess);
}

/*
 * Where a cell has seen little, a guess from its neighbours prevails: twice the age halves the
 * rate, popularity raises it, and size makes no difference.
 */
static void estimate_rates(const struct forecast *forecast, double rates[][FORECAST_STAGES])
{
    double newcomer_guess = FIRST_RETURN_CHANCE / stage_length(0);

    for (int stage = 0; stage < FORECAST_STAGES; stage++) {
        double guess = newcomer_guess;

        for (unsigned degree = 0; degree < FORECAST_DEGREES; degree++) {
            const struct forecast_cell *small = &forecast->cells[stage][degree];
            const struct forecast_cell *large = small + FORECAST_DEGREES;
            double both = blend(small->returns + large->returns, small->exposure + large->exposure,
                                guess, GUESS_WEIGHT);

            rates[degree][stage] = blend(small->returns, small->exposure, both, SIZE_GUESS_WEIGHT);
            rates[degree + FORECAST_DEGREES][stage] =
                blend(large->returns, large->exposure, both, SIZE_GUESS_WEIGHT);
            guess = both * DEGREE_STEP;
            if (degree == 0)
                newcomer_guess = both / 2;
        }
    }
}

/*
 * An object that is due later, as in a loop, is worth keeping through its quiet ages. So the
 * outlook is the best ratio of hits to time over every age at which one might give up on it.
 */
static void look_ahead(const double *rates, float *outlook)
{
    double chances[FORECAST_STAGES], stays[FORECAST_STAGES];

    for (int stage = 0; stage < FORECAST_STAGES; stage++) {
        chances[stage] = -expm1(-rates[stage] * stage_length(MAX(stage, 1)));
        stays[stage] = chances[stage] / rates[stage];
    }
    for (int stage = 0; stage < FORECAST_STAGES; stage++) {
        double waiting = 1, hits = 0, time = 0, best = rates[stage];

        for (int later = stage; later < FORECAST_STAGES && waiting > 1e-6; later++) {
            hits += waiting * chances[later];
            time += waiting * stays[later];
            waiting *= 1 - chances[later];
            if (hits > best * time)
                best = hits / time;
        }
        outlook[stage] = (float)log2(best);
    }
}

static void learn(struct forecast *forecast)
{
    double rates[FORECAST_KINDS][FORECAST_STAGES];

    estimate_rates(forecast, rates);
    for (unsigned kind = 0; kind < FORECAST_KINDS; kind++)
        look_ahead(rates[kind], forecast->outlook[kind]);
    forecast->learned = forecast->now;
}

void forecast_start(struct forecast *forecast)
{
    forecast->now = FORECAST_EPOCH;
    learn(forecast);
}

void forecast_advance(struct forecast *forecast, int64_t objects)
{
    int due_stage = __builtin_ctzll((uint64_t)++forecast->now) - FORECAST_TICK_BITS;
    int64_t unlearned = forecast->now - forecast->learned;

    for (int stage = MIN(due_stage, LAST_STAGE - 1); stage >= 0; stage--)
        promote_oldest_cohort(forecast, stage);
    if (unlearned < MIN(LESSON_INTERVAL, 16 + (forecast->now - FORECAST_EPOCH) / 8))
        return;
    for (int stage = 0; stage < FORECAST_STAGES; stage++)
        fade(forecast, stage, (double)MAX(SHORTEST_MEMORY, MEMORY_PER_OBJECT * objects));
    learn(forecast);
}

float forecast_outlook(const struct forecast *forecast, unsigned kind, int64_t last_request)
{
    const float *outlook = forecast->outlook[kind];
    float age = (float)(forecast->now - last_request) /
                (float)(YOUNGEST_MIDDLE_AGE * (1 << FORECAST_TICK_BITS));

    if (age <= 1)
        return outlook[0];

    float position = log2f(age);
    int stage = (int)position;

    if (stage >= LAST_STAGE)
        return outlook[LAST_STAGE];
    return outlook[stage] + (position - (float)stage) * (outlook[stage + 1] - outlook[stage]);
}

/* Most cells are empty, and are left out. */
void forecast_save(const struct forecast *forecast, struct buffer *output)
{
    for (unsigned stage = 0; stage < FORECAST_STAGES; stage++) {
        for (unsigned kind = 0; kind < FORECAST_KINDS; kind++) {
            const struct forecast_cell *cell = &forecast->cells[stage][kind];

            if (cell->returns == 0 && cell->exposure == 0)
                continue;
            bytes_put(output, stage, 1);
            bytes_put(output, kind, 1);
            bytes_put_real(output, cell->returns);
            bytes_put_real(output, cell->exposure);
        }
    }
}

static double get_amount(struct byte_reader *input)
{
    return fmin(fmax(bytes_get_real(input), 0), LARGEST_SAVED);
}

void forecast_restore(struct forecast *forecast, struct byte_reader *input)
{
    while (input->rest.length > 0) {
        size_t stage = bytes_get(input, 1) % FORECAST_STAGES;
        struct forecast_cell *cell = &forecast->cells[stage][bytes_get(input, 1) % FORECAST_KINDS];

        cell->returns = get_amount(input);
        cell->exposure = get_amount(input);
    }
    learn(forecast);
}
