#include "admin/usage_json.h"

#include "admin/advice.h"
#include "base/clock.h"

#define SHOWN_COUNT 10

static json_t *text_or_null(const char *text)
{
    return text[0] != '\0' ? json_string(text) : json_null();
}

static json_t *list_top(struct top_list top, enum top_order order, const char *key)
{
    json_t *list = json_array();

    top_sort(top, order);
    for (size_t index = 0; index < MIN(top.count, SHOWN_COUNT); index++) {
        const struct top_entry *entry = &top.entries[index];
        enum reason reason = top_main_reason(entry);
        json_array_append_new(
            list, json_pack("{ss sI sI sI sI sI so so}", key, entry->name, "requests",
                            (json_int_t)entry->requests, "hits", (json_int_t)entry->hits, "bytes",
                            (json_int_t)entry->bytes, "hit_bytes", (json_int_t)entry->hit_bytes,
                            "tunnel_bytes", (json_int_t)entry->tunnel_bytes, "reason",
                            text_or_null(reason_label(reason)), "explanation",
                            text_or_null(reason_explanation(reason))));
    }
    return list;
}

static json_t *list_busiest(struct usage *usage, enum top_kind kind, const char *key)
{
    struct top_list top = usage_read_top(usage, kind);
    json_t *list = list_top(top, TOP_BY_BYTES, key);

    free(top.entries);
    return list;
}

static json_t *list_denials(struct usage *usage)
{
    struct incident_list denials = usage_read_incidents(usage, INCIDENT_DENIAL);
    json_t *list = json_array();

    for (size_t index = 0; index < MIN(denials.count, SHOWN_COUNT); index++) {
        const struct incident *denial = &denials.incidents[index];
        json_t *client = address_is_known(&denial->client)
                             ? json_string(address_format(&denial->client).text)
                             : json_null();
        json_array_append_new(
            list, json_pack("{sf sI so so so so so sb}", "seconds_ago",
                            (double)MAX(clock_wall() - denial->time, 0) / SECOND, "count",
                            (json_int_t)denial->count, "client", client, "user",
                            text_or_null(denial->user), "host", text_or_null(denial->host), "url",
                            text_or_null(denial->url), "rule", text_or_null(denial->rule),
                            "only_reported", denial->is_only_reported));
    }
    free(denials.incidents);
    return list;
}

static json_t *describe_latencies(const struct latencies *latencies)
{
    json_t *counts = json_array();

    for (size_t bucket = 0; bucket < LATENCY_BUCKET_COUNT; bucket++)
        json_array_append_new(counts, json_integer(latencies->counts[bucket]));
    return counts;
}

static json_t *describe_first_bytes(const struct usage_totals *totals)
{
    json_t *bounds = json_array();

    for (size_t bucket = 0; bucket < LATENCY_BUCKET_COUNT - 1; bucket++)
        json_array_append_new(bounds, json_real((double)latency_bounds[bucket] / SECOND));
    return json_pack("{so so so}", "bounds_seconds", bounds, "hits",
                     describe_latencies(&totals->hits), "misses",
                     describe_latencies(&totals->misses));
}

void usage_json_add(json_t *stats, struct usage *usage, const struct snapshot *snapshot)
{
    struct usage_totals totals = usage_read_totals(usage);
    struct top_list hosts = usage_read_top(usage, TOP_HOSTS);
    struct top_list clients = usage_read_top(usage, TOP_CLIENTS);
    struct incident_list refusals = usage_read_incidents(usage, INCIDENT_CA_REFUSAL);

    json_object_set_new(stats, "top_hosts", list_top(hosts, TOP_BY_REQUESTS, "host"));
    json_object_set_new(stats, "top_hosts_by_bytes", list_top(hosts, TOP_BY_BYTES, "host"));
    json_object_set_new(stats, "advice", advice_list(snapshot, hosts, clients, refusals));
    json_object_set_new(stats, "first_byte", describe_first_bytes(&totals));
    if (snapshot->settings->log.top_clients) {
        json_object_set_new(stats, "top_clients", list_top(clients, TOP_BY_BYTES, "client"));
        json_object_set_new(stats, "top_users", list_busiest(usage, TOP_USERS, "user"));
        json_object_set_new(stats, "recent_denials", list_denials(usage));
    }
    free(hosts.entries);
    free(clients.entries);
    free(refusals.incidents);
}
