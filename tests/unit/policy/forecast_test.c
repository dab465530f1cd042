#include "policy/forecast.h"
#include "unit/policy/rig.h"

#include <math.h>

#define MEMBERS 500

static struct forecast forecast;
static int64_t last_requests[MEMBERS];

/* Every member is as likely as any other to be the next. Odd ones count as remembered. */
static void request_at_random(int requests)
{
    uint64_t seed = 1;

    memset(&forecast, 0, sizeof forecast);
    forecast_start(&forecast);
    for (int member = 0; member < MEMBERS; member++)
        forecast_count(&forecast, 3, last_requests[member] = forecast.now, member % 2, 1);
    for (; requests > 0; requests--) {
        size_t member = random_next(&seed) % MEMBERS;

        forecast_advance(&forecast, MEMBERS);
        forecast_note_return(&forecast, 3, last_requests[member]);
        forecast_count(&forecast, 3, last_requests[member], member % 2, -1);
        forecast_count(&forecast, 3, last_requests[member] = forecast.now, member % 2, 1);
    }
}

TEST(the_forecast_finds_the_true_rate_at_every_age)
{
    request_at_random(50000);
    for (int64_t age = 1; age < 2 * MEMBERS; age *= 2)
        ck_assert_double_eq_tol(forecast_outlook(&forecast, 3, forecast.now - age), -log2(MEMBERS),
                                0.15);
}

TEST(whoever_is_counted_out_leaves_the_cell_that_it_has_aged_into)
{
    request_at_random(5003);
    forecast_count_out_remembered(&forecast);
    for (int member = 0; member < MEMBERS; member += 2)
        forecast_count(&forecast, 3, last_requests[member], CACHED, -1);
    for (int stage = 0; stage < FORECAST_STAGES; stage++)
        ck_assert_int_eq(forecast.cells[stage][3].population, 0);
}

TEST(no_saved_bytes_make_a_forecast_that_is_not_a_number)
{
    static uint64_t noise[2 * FORECAST_STAGES * FORECAST_KINDS];
    uint64_t seed = 1;

    for (size_t index = 0; index < COUNT_OF(noise); index++)
        noise[index] = random_next(&seed);
    request_at_random(0);
    forecast_restore(&forecast, &(struct byte_reader){.rest = {(char *)noise, sizeof noise}});
    for (unsigned kind = 0; kind < FORECAST_KINDS; kind++) {
        for (int stage = 0; stage < FORECAST_STAGES; stage++)
            assert_quietly(isfinite(forecast.outlook[kind][stage]), "kind %u", kind);
    }
}
