#include "admin/stats.h"

#include "admin/usage_json.h"
#include "base/clock.h"
#include "base/counters.h"
#include "policy/what_if.h"

#include <jansson.h>

static double seconds(int64_t microseconds)
{
    return (double)microseconds / SECOND;
}

static json_t *ratio(int64_t part, int64_t whole)
{
    return json_real(whole > 0 ? MIN((double)part / (double)whole, 1) : 0);
}

static void add_counters(json_t *stats)
{
    int64_t values[COUNTER_COUNT];

    for (enum counter counter = 0; counter < COUNTER_COUNT; counter++) {
        const struct counter_description *about = &counter_descriptions[counter];
        int64_t value = values[counter] = counter_read(counter);
        json_object_set_new(stats, about->name,
                            about->kind == COUNTER_KIND_DURATION ? json_real(seconds(value))
                                                                 : json_integer(value));
    }
    json_object_set_new(stats, "hit_ratio",
                        ratio(values[COUNTER_HITS], values[COUNTER_HITS] + values[COUNTER_MISSES]));
    json_object_set_new(stats, "byte_hit_ratio",
                        ratio(values[COUNTER_HIT_BYTES], values[COUNTER_SENT_BYTES]));
}

/* The reasons that have occurred, the most frequent first. */
static json_t *list_not_stored(const struct admin *admin)
{
    json_t *list = json_array();

    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        json_int_t count = cache_outcome_count(admin->cache, outcome);
        size_t place = 0;
        if (outcome == OUTCOME_STORED || count == 0)
            continue;
        while (json_integer_value(json_object_get(json_array_get(list, place), "count")) >= count)
            place++;
        json_array_insert_new(list, place,
                              json_pack("{ss ss sI}", "reason", outcome_label(outcome),
                                        "explanation", outcome_explanation(outcome), "count",
                                        count));
    }
    return list;
}

static void take_what_if(void *report, struct replacement *replacement)
{
    *(struct what_if_report *)report = replacement_what_if(replacement);
}

/* It has no estimates while there is too little traffic. */
static json_t *describe_what_if(const struct admin *admin, const char *policy_in_use)
{
    struct what_if_report report;
    json_t *list = json_array();

    cache_inspect_policy(admin->cache, take_what_if, &report);
    for (size_t index = 0; index < report.count; index++) {
        const struct what_if_estimate *estimate = &report.estimates[index];
        json_array_append_new(list,
                              json_pack("{ss ss sI sf sf sf}", "change", estimate->change, "policy",
                                        estimate->policy != NULL ? estimate->policy : policy_in_use,
                                        "capacity_bytes", (json_int_t)estimate->capacity,
                                        "hit_ratio", estimate->saved[OBJECTIVE_HITS],
                                        "byte_hit_ratio", estimate->saved[OBJECTIVE_BYTES],
                                        "time_saved_ratio", estimate->saved[OBJECTIVE_TIME]));
    }
    return json_pack("{sI sI so}", "requests", (json_int_t)report.requests, "sampled_requests",
                     (json_int_t)report.sampled_requests, "estimates", list);
}

static int append_json(const char *text, size_t length, void *output)
{
    buffer_append(output, (struct slice){text, length});
    return 0;
}

void stats_write_json(const struct admin *admin, const struct snapshot *snapshot,
                      struct buffer *output)
{
    const struct settings *settings = snapshot->settings;
    json_t *stats = json_object();

    json_object_set_new(stats, "version", json_string(PACKAGE_VERSION));
    json_object_set_new(stats, "uptime_seconds",
                        json_real(seconds(clock_steady() - admin->started)));
    json_object_set_new(stats, "workers", json_integer((json_int_t)admin->worker_count));
    json_object_set_new(stats, "offline", json_boolean(admin_is_offline(admin)));
    json_object_set_new(stats, "policy", json_string(settings->cache.replacement.policy));
    add_counters(stats);
    usage_json_add(stats, reports_usage(admin->reports), snapshot);
    json_object_set_new(stats, "lifetime", history_describe_lifetime(admin->history));
    json_object_set_new(stats, "not_stored", list_not_stored(admin));
    if (settings->cache.replacement.what_if)
        json_object_set_new(stats, "what_if",
                            describe_what_if(admin, settings->cache.replacement.policy));
    json_dump_callback(stats, append_json, output, JSON_COMPACT | JSON_REAL_PRECISION(15));
    buffer_append(output, SLICE("\n"));
    json_decref(stats);
}

void stats_write_totals(const struct snapshot *snapshot, struct buffer *output)
{
    static const enum counter shown[] = {COUNTER_HITS,         COUNTER_MISSES,
                                         COUNTER_HIT_BYTES,    COUNTER_SENT_BYTES,
                                         COUNTER_TUNNEL_BYTES, COUNTER_CLIENT_CONNECTIONS,
                                         COUNTER_RECOVERING};
    json_t *totals = json_pack("{sb sb}", "inspects", snapshot->authority != NULL, "needs_password",
                               snapshot->passwords != NULL);

    for (size_t index = 0; index < COUNT_OF(shown); index++)
        json_object_set_new(totals, counter_descriptions[shown[index]].name,
                            json_integer(counter_read(shown[index])));
    json_dump_callback(totals, append_json, output, JSON_COMPACT);
    buffer_append(output, SLICE("\n"));
    json_decref(totals);
}
