#include "sim/figures.h"

#include <stdio.h>

const struct figure figures[] = {
    {"Hit ratio", OBJECTIVE_HITS, false},
    {"Byte hit ratio", OBJECTIVE_BYTES, false},
    {"Total miss time", OBJECTIVE_TIME, false},
    {"Hit ratio of both levels", OBJECTIVE_HITS, true},
    {"Byte hit ratio of both levels", OBJECTIVE_BYTES, true},
    {"Total miss time of both levels", OBJECTIVE_TIME, true},
};

size_t figure_count(const struct study *study)
{
    return study->second_size > 0 ? COUNT_OF(figures) : COUNT_OF(figures) / 2;
}

size_t figure_curve_count(const struct figure *figure, const struct study *study)
{
    return figure->both_levels ? study->policy_count : study->curve_count;
}

double figure_value(const struct figure *figure, const struct study *study, size_t curve,
                    size_t size)
{
    const struct outcome *outcome = study_outcome(study, curve, size);
    struct tally tally = outcome->first;

    if (figure->both_levels) {
        tally.hits += outcome->second.hits;
        tally.hit_bytes += outcome->second.hit_bytes;
        tally.miss_seconds = outcome->second.miss_seconds;
    }
    if (figure->measure == OBJECTIVE_TIME)
        return tally.miss_seconds;
    return tally_saving(&tally, study->trace, figure->measure);
}

/* Times stay in seconds, so that a column can be compared at a glance. */
struct quantity figure_format(const struct figure *figure, double value)
{
    struct quantity result;

    if (figure->measure != OBJECTIVE_TIME)
        snprintf(result.text, sizeof result.text, "%.2f%%", 100 * value);
    else
        snprintf(result.text, sizeof result.text, "%.*f s", value < 10 ? 3 : value < 1000, value);
    return result;
}

bool figure_is_best(const struct figure *figure, const struct study *study, size_t curve,
                    size_t size)
{
    double sign = figure->measure == OBJECTIVE_TIME ? -1 : 1;
    double own = sign * figure_value(figure, study, curve, size);

    for (size_t other = 0; other < study->policy_count; other++) {
        if (sign * figure_value(figure, study, other, size) > own)
            return false;
    }
    return curve < study->policy_count && study->policy_count > 1;
}

struct quantity format_share(const struct study *study, size_t size)
{
    double percent = 100 * (double)study->sizes[size] / (double)study->max_needed;
    struct quantity result;

    if (percent < 100)
        snprintf(result.text, sizeof result.text, "%.3g%%", percent);
    else
        snprintf(result.text, sizeof result.text, "%.0f%%", percent);
    return result;
}
