#include "sim/advice.h"

#include "base/units.h"

#define ENOUGH 0.9

static double share_of_infinite(const struct study *study, size_t curve, size_t size)
{
    enum objective objective = study->options->cache.objective;
    double most = study_saving(study, study->policy_count + YARDSTICK_INFINITE, size, objective);

    return most > 0 ? study_saving(study, curve, size, objective) / most : 0;
}

bool advise(const struct study *study, struct advice *advice)
{
    *advice = (struct advice){0};
    for (size_t size = 0; size < study->size_count && !advice->enough; size++) {
        advice->size = size;
        advice->policy = study_best_policy(study, size, study->options->cache.objective);
        advice->enough = share_of_infinite(study, advice->policy, size) >= ENOUGH;
    }
    return study_outcome(study, advice->policy, advice->size)->first.hits > 0;
}

void advice_write_reason(const struct study *study, const struct advice *advice,
                         struct buffer *output)
{
    static const char *const saved[] = {[OBJECTIVE_TIME] = "the time spent on fetching",
                                        [OBJECTIVE_HITS] = "the requests",
                                        [OBJECTIVE_BYTES] = "the traffic"};
    enum objective objective = study->options->cache.objective;

    buffer_printf(
        output, "With %s, %s saves %.1f%% of %s, which is %.0f%% of what an infinite cache saves.",
        format_size(study->sizes[advice->size]).text, study_curve_name(study, advice->policy),
        100 * study_saving(study, advice->policy, advice->size, objective), saved[objective],
        100 * share_of_infinite(study, advice->policy, advice->size));
    if (!advice->enough)
        buffer_printf(output, " A larger cache would save more.");
    else if (advice->size > 0)
        buffer_printf(output, " No smaller size tried reaches %.0f%%.", 100 * ENOUGH);
}

static void write_quoted(struct buffer *output, const char *text)
{
    buffer_append(output, SLICE("\""));
    for (; *text != '\0'; text++)
        buffer_printf(output, "%s%c", *text == '"' || *text == '\\' ? "\\" : "", *text);
    buffer_append(output, SLICE("\""));
}

static void write_partitions(const struct replacement_settings *cache, struct buffer *output)
{
    buffer_printf(output, "  partitions = (\n");
    for (size_t index = 0; index < cache->partition_count; index++) {
        const struct partition_settings *partition = &cache->partitions[index];

        buffer_printf(output, "    { types = [");
        for (size_t type = 0; type < partition->type_count; type++) {
            buffer_printf(output, "%s", type > 0 ? ", " : "");
            write_quoted(output, partition->types[type]);
        }
        buffer_printf(output, "]; share = \"%g%%\"; ", 100 * partition->share);
        if (partition->policy != NULL)
            buffer_printf(output, "policy = \"%s\"; ", partition->policy);
        buffer_printf(output, "}%s\n", index + 1 < cache->partition_count ? "," : "");
    }
    buffer_printf(output, "  );\n");
}

/* A share of MaxNeeded is an odd number of bytes. The daemon takes no less than 1 MiB. */
static int64_t round_size(int64_t size)
{
    int64_t unit = size >= 10 * GIB ? GIB : MIB;

    if (size % MIB == 0 || size > INT64_MAX - unit)
        return size;
    return MAX((size + unit / 2) / unit, 1) * unit;
}

void advice_write_configuration(const struct study *study, const struct advice *advice,
                                struct buffer *output)
{
    const struct replacement_settings *cache = &study->options->cache;

    buffer_printf(output,
                  "cache = {\n  size = \"%s\";\n  policy = \"%s\";\n  objective = \"%s\";\n",
                  spell_size(round_size(study->sizes[advice->size])).text,
                  study_curve_name(study, advice->policy), objective_names[cache->objective]);
    if (cache->bandwidth > 0)
        buffer_printf(output, "  bandwidth = \"%s/s\";\n", spell_size(cache->bandwidth).text);
    if (cache->removal.mode != REMOVAL_ON_DEMAND)
        buffer_printf(
            output,
            "  removal = { mode = \"%s\"; interval = \"%s\"; comfort_level = \"%g%%\"; };\n",
            removal_names[cache->removal.mode], spell_duration(cache->removal.interval).text,
            100 * cache->removal.comfort_level);
    if (cache->partition_count > 0)
        write_partitions(cache, output);
    buffer_printf(output, "};\n");
}
