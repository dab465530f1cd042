#include "ctl/summary.h"

#include "base/clock.h"
#include "base/units.h"

static long long number(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static const char *text_or(const json_t *object, const char *key, const char *otherwise)
{
    const char *value = json_string_value(json_object_get(object, key));

    return value != NULL ? value : otherwise;
}

static const char *text(const json_t *object, const char *key)
{
    return text_or(object, key, "?");
}

static struct quantity size(const json_t *object, const char *key)
{
    return format_size(number(object, key));
}

static struct quantity duration(const json_t *object, const char *key)
{
    return format_duration((int64_t)(json_number_value(json_object_get(object, key)) * SECOND));
}

static double percent(const json_t *object, const char *part, const char *whole)
{
    double total = (double)number(object, whole);

    return total > 0 ? 100 * (double)number(object, part) / total : 0;
}

static void print_traffic(const json_t *stats)
{
    printf("Requests     %lld: %lld hits, %lld misses, %lld tunnels, %lld denied, %lld errors\n",
           number(stats, "requests_total"), number(stats, "hits_total"),
           number(stats, "misses_total"), number(stats, "tunnels_total"),
           number(stats, "denied_total"), number(stats, "errors_total"));
    printf("Hit ratio    %.1f%% of requests, %.1f%% of bytes\n",
           100 * json_number_value(json_object_get(stats, "hit_ratio")),
           percent(stats, "hit_bytes_total", "sent_bytes_total"));
    if (number(stats, "tunnel_bytes_total") > 0)
        printf("Tunnelled    %s, beside the %s that went through the cache\n",
               size(stats, "tunnel_bytes_total").text, size(stats, "sent_bytes_total").text);
    printf("Saved        %s of downloads, %s of waiting\n", size(stats, "hit_bytes_total").text,
           duration(stats, "saved_seconds_total").text);
    printf("Connections  %lld open\n", number(stats, "client_connections"));
}

static void print_lifetime(const json_t *lifetime)
{
    char since[32];
    struct tm parts;

    if (json_object_size(lifetime) > 0 &&
        localtime_r(&(time_t){number(lifetime, "since")}, &parts) != NULL &&
        strftime(since, sizeof since, "%Y-%m-%d", &parts) > 0)
        printf("Lifetime     %s of downloads and %s of waiting saved since %s\n",
               size(lifetime, "hit_bytes_total").text,
               duration(lifetime, "saved_seconds_total").text, since);
}

/* Prints the bound of the bucket that this share of the times reaches. */
static void print_quantile(const json_t *bounds, const json_t *counts, double share)
{
    double rest = 0;
    size_t bucket = 0, last = json_array_size(bounds) - 1;

    for (size_t index = 0; index < json_array_size(counts); index++)
        rest += share * json_number_value(json_array_get(counts, index));
    while (bucket <= last && (rest -= json_number_value(json_array_get(counts, bucket))) > 1e-6)
        bucket++;

    double bound = json_number_value(json_array_get(bounds, MIN(bucket, last)));
    printf("%.0f%% %s %g %s", 100 * share, bucket > last ? "not within" : "within",
           bound < 1 ? 1000 * bound : bound, bound < 1 ? "ms" : "s");
}

static void print_first_bytes(const json_t *stats, const char *result, const char *counter)
{
    const json_t *times = json_object_get(stats, "first_byte");
    const json_t *bounds = json_object_get(times, "bounds_seconds");

    if (json_array_size(bounds) == 0 || number(stats, counter) == 0)
        return;
    printf("First byte   of %s: ", result);
    print_quantile(bounds, json_object_get(times, result), 0.5);
    printf(", ");
    print_quantile(bounds, json_object_get(times, result), 0.99);
    printf("\n");
}

static void print_cache(const json_t *stats)
{
    printf("Disk         %s of %s (%.1f%%) in %lld objects, %lld evicted\n",
           size(stats, "cache_used_bytes").text, size(stats, "cache_capacity_bytes").text,
           percent(stats, "cache_used_bytes", "cache_capacity_bytes"),
           number(stats, "cache_objects"), number(stats, "evictions_total"));
    printf("Memory       %s of %s (%.1f%%)\n", size(stats, "memory_used_bytes").text,
           size(stats, "memory_capacity_bytes").text,
           percent(stats, "memory_used_bytes", "memory_capacity_bytes"));
    printf("Policy       %s\n", text(stats, "policy"));
}

static void print_troubles(const json_t *stats)
{
    static const char *const troubles[][2] = {
        {"disks_out_of_order", "of the disks take no writes"},
        {"spool_slow_reads_total", "disk reads were too slow to wait for"},
        {"spool_errors_total", "disk operations failed"},
        {"spool_damaged_total", "damaged records were dropped"},
        {"log_lines_lost_total", "access log lines were lost"},
        {"accept_pauses_total", "times, descriptors ran out"},
        {"reload_failures_total", "reloads failed"},
    };

    for (size_t index = 0; index < COUNT_OF(troubles); index++) {
        if (number(stats, troubles[index][0]) > 0)
            printf("Warning      %lld %s\n", number(stats, troubles[index][0]), troubles[index][1]);
    }
}

static void print_top_hosts(const json_t *hosts)
{
    if (json_array_size(hosts) > 0)
        printf("\n%10s  %6s  %10s  %s\n", "Requests", "Hits", "Sent", "Top hosts");
    for (size_t index = 0; index < json_array_size(hosts); index++) {
        const json_t *host = json_array_get(hosts, index);
        printf("%10lld  %5.1f%%  %10s  %s\n", number(host, "requests"),
               percent(host, "hits", "requests"), size(host, "bytes").text, text(host, "host"));
    }
}

/* Advice of one kind shares its line, which is printed once. */
static void print_advice(const json_t *list)
{
    for (size_t index = 0; index < json_array_size(list); index++) {
        const json_t *advice = json_array_get(list, index), *line = json_object_get(advice, "line");
        printf("%sAdvice       %s\n", index == 0 ? "\n" : "", text(advice, "text"));
        if (json_is_string(line) &&
            !json_equal(line, json_object_get(json_array_get(list, index + 1), "line")))
            printf("                 %s\n", json_string_value(line));
    }
}

static void print_by_bytes(const json_t *list, const char *key, const char *title)
{
    if (json_array_size(list) > 0)
        printf("\n%10s  %6s  %10s  %10s  %-16s  %s\n", "Requests", "Hits", "Sent", "Tunnelled",
               "Missed as", title);
    for (size_t index = 0; index < json_array_size(list); index++) {
        const json_t *entry = json_array_get(list, index);
        printf("%10lld  %5.1f%%  %10s  %10s  %-16s  %s\n", number(entry, "requests"),
               percent(entry, "hits", "requests"), size(entry, "bytes").text,
               size(entry, "tunnel_bytes").text, text_or(entry, "reason", "-"), text(entry, key));
    }
}

static void print_denials(const json_t *list)
{
    if (json_array_size(list) > 0)
        printf("\n%10s  %12s  %s\n", "Times", "Last", "Recent denials");
    for (size_t index = 0; index < json_array_size(list); index++) {
        const json_t *denial = json_array_get(list, index);
        printf("%10lld  %8s ago  %s%s%s to %s, by %s%s%s\n", number(denial, "count"),
               duration(denial, "seconds_ago").text, text_or(denial, "user", ""),
               json_is_string(json_object_get(denial, "user")) ? " at " : "",
               text(denial, "client"), text_or(denial, "host", text(denial, "url")),
               json_is_string(json_object_get(denial, "rule")) ? "the rule " : "no rule",
               text_or(denial, "rule", ""),
               json_is_true(json_object_get(denial, "only_reported")) ? " (only reported)" : "");
    }
}

static void print_not_stored(const json_t *reasons)
{
    if (json_array_size(reasons) > 0)
        printf("\n%10s  %s\n", "Responses", "Not stored because");
    for (size_t index = 0; index < json_array_size(reasons); index++) {
        const json_t *reason = json_array_get(reasons, index);
        printf("%10lld  %s\n", number(reason, "count"), text(reason, "explanation"));
    }
}

static void print_what_if(const json_t *what_if)
{
    const json_t *estimates = json_object_get(what_if, "estimates");

    if (json_array_size(estimates) > 0)
        printf("\n%10s  %6s  %10s  What if (estimated, of %lld cacheable requests)\n", "Hits",
               "Bytes", "Time saved", number(what_if, "requests"));
    else if (what_if != NULL)
        printf("\nWhat if      too little traffic yet\n");
    for (size_t index = 0; index < json_array_size(estimates); index++) {
        const json_t *estimate = json_array_get(estimates, index);
        printf("%9.1f%%  %5.1f%%  %9.1f%%  %s\n",
               100 * json_number_value(json_object_get(estimate, "hit_ratio")),
               100 * json_number_value(json_object_get(estimate, "byte_hit_ratio")),
               100 * json_number_value(json_object_get(estimate, "time_saved_ratio")),
               text(estimate, "change"));
    }
}

void summary_print(const json_t *stats)
{
    printf("Larder %s, up for %s%s%s\n\n", text(stats, "version"),
           duration(stats, "uptime_seconds").text,
           json_is_true(json_object_get(stats, "offline")) ? ", offline" : "",
           number(stats, "cache_recovering") > 0 ? ", still loading its index" : "");
    print_traffic(stats);
    print_lifetime(json_object_get(stats, "lifetime"));
    print_first_bytes(stats, "hits", "hits_total");
    print_first_bytes(stats, "misses", "misses_total");
    print_cache(stats);
    print_troubles(stats);
    print_advice(json_object_get(stats, "advice"));
    print_top_hosts(json_object_get(stats, "top_hosts"));
    print_by_bytes(json_object_get(stats, "top_hosts_by_bytes"), "host", "Hosts by bytes");
    print_by_bytes(json_object_get(stats, "top_clients"), "client", "Clients");
    print_by_bytes(json_object_get(stats, "top_users"), "user", "Users");
    print_denials(json_object_get(stats, "recent_denials"));
    print_not_stored(json_object_get(stats, "not_stored"));
    print_what_if(json_object_get(stats, "what_if"));
}
