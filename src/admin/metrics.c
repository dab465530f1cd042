#include "admin/metrics.h"

#include "base/clock.h"
#include "log/usage.h"

#define FIRST_BYTE "larder_first_byte_seconds"

static double seconds(int64_t microseconds)
{
    return (double)microseconds / SECOND;
}

static void write_heading(struct buffer *output, const struct counter_description *about)
{
    buffer_printf(output, "# HELP larder_%s %s.\n# TYPE larder_%s %s\n", about->name, about->help,
                  about->name, about->kind == COUNTER_KIND_GAUGE ? "gauge" : "counter");
}

static void write_metric(struct buffer *output, const struct counter_description *about,
                         int64_t value)
{
    write_heading(output, about);
    if (about->kind == COUNTER_KIND_DURATION)
        buffer_printf(output, "larder_%s %.6f\n", about->name, seconds(value));
    else
        buffer_printf(output, "larder_%s %lld\n", about->name, (long long)value);
}

static void write_latencies(struct buffer *output, const char *result,
                            const struct latencies *latencies)
{
    long long count = 0;

    for (size_t bucket = 0; bucket < LATENCY_BUCKET_COUNT; bucket++) {
        count += latencies->counts[bucket];
        buffer_printf(output, FIRST_BYTE "_bucket{result=\"%s\",le=\"", result);
        if (latency_bounds[bucket] == INT64_MAX)
            buffer_printf(output, "+Inf\"} %lld\n", count);
        else
            buffer_printf(output, "%g\"} %lld\n", seconds(latency_bounds[bucket]), count);
    }
    buffer_printf(output, FIRST_BYTE "_sum{result=\"%s\"} %.6f\n", result, seconds(latencies->sum));
    buffer_printf(output, FIRST_BYTE "_count{result=\"%s\"} %lld\n", result, count);
}

static void write_by_reason(struct buffer *output, const struct counter_description *about,
                            const int64_t *values)
{
    write_heading(output, about);
    for (enum reason reason = REASON_NONE + 1; reason < REASON_CA_REFUSED; reason++)
        buffer_printf(output, "larder_%s{reason=\"%s\"} %lld\n", about->name, reason_label(reason),
                      (long long)values[reason]);
}

static void write_usage(struct buffer *output, struct usage *usage)
{
    static const struct counter_description
        requests = {"uncached_requests_total", COUNTER_KIND_TOTAL,
                    "Misses and tunnels, by why the cache did not serve them"},
        bytes = {"uncached_bytes_total", COUNTER_KIND_TOTAL, "Bytes that those sent to clients"};
    struct usage_totals totals = usage_read_totals(usage);

    write_by_reason(output, &requests, totals.reason_requests);
    write_by_reason(output, &bytes, totals.reason_bytes);
    buffer_printf(output, "# HELP " FIRST_BYTE " Time from a request to its response's head.\n"
                          "# TYPE " FIRST_BYTE " histogram\n");
    write_latencies(output, "hit", &totals.hits);
    write_latencies(output, "miss", &totals.misses);
}

/* Gauges, since a crash takes them back a little, which for a counter would mean a new start. */
static void write_lifetime(struct buffer *output, struct history *history)
{
    static const enum counter shown[] = {COUNTER_HITS,         COUNTER_MISSES,
                                         COUNTER_SENT_BYTES,   COUNTER_HIT_BYTES,
                                         COUNTER_TUNNEL_BYTES, COUNTER_TIME_SAVED};
    json_t *lifetime = history_describe_lifetime(history);

    for (size_t index = 0; index < COUNT_OF(shown); index++) {
        const struct counter_description *about = &counter_descriptions[shown[index]];
        char *name = format_string("lifetime_%.*s", (int)(strlen(about->name) - strlen("_total")),
                                   about->name);
        char *help = format_string("%s, since the state folder was made", about->help);
        write_heading(output, &(struct counter_description){name, COUNTER_KIND_GAUGE, help});
        buffer_printf(output, "larder_%s %.15g\n", name,
                      json_number_value(json_object_get(lifetime, about->name)));
        free(name);
        free(help);
    }
    json_decref(lifetime);
}

void metrics_write(const struct admin *admin, struct buffer *output)
{
    static const struct counter_description
        build = {"build_info", COUNTER_KIND_GAUGE, "Always 1, with the version as a label"},
        uptime = {"uptime_seconds", COUNTER_KIND_GAUGE, "Time since the start"},
        offline = {"offline", COUNTER_KIND_GAUGE, "1 while no origin is contacted"},
        outcomes = {"fetch_outcomes_total", COUNTER_KIND_TOTAL,
                    "Fetched responses, by whether they were stored or why not"};

    write_heading(output, &build);
    buffer_printf(output, "larder_%s{version=\"%s\"} 1\n", build.name, PACKAGE_VERSION);
    write_metric(output, &uptime, (clock_steady() - admin->started) / SECOND);
    write_metric(output, &offline, admin_is_offline(admin));
    for (enum counter counter = 0; counter < COUNTER_COUNT; counter++)
        write_metric(output, &counter_descriptions[counter], counter_read(counter));
    write_heading(output, &outcomes);
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++)
        buffer_printf(output, "larder_%s{reason=\"%s\"} %lld\n", outcomes.name,
                      outcome_label(outcome),
                      (long long)cache_outcome_count(admin->cache, outcome));
    write_usage(output, reports_usage(admin->reports));
    write_lifetime(output, admin->history);
}
