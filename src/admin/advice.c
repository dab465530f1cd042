#include "admin/advice.h"

#include "admin/preset_hosts.h"
#include "base/clock.h"
#include "base/units.h"
#include "config/environment.h"
#include "log/text.h"

#include <limits.h>

#define PRESET_LIMIT 16
#define NAMED_LIMIT 3
/* Decrypting a host that no preset knows is worth a thought only for this much. */
#define INSPECTION_THRESHOLD (64 * MIB)

/* The hosts or clients that one piece of advice is about. */
struct group {
    const char *preset;
    const char *names[NAMED_LIMIT];
    size_t count;
    int64_t bytes;
    bool has_misses; /* and not only tunnels */
};

struct findings {
    struct group presets[PRESET_LIMIT], uninspected, exempt, outgrown;
    bool advises_inspection;
    bool has_intercepted; /* among the tunnels that would then be inspected */
};

static void join(struct group *group, const char *name, int64_t bytes)
{
    if (bytes == 0)
        return;
    if (group->count < NAMED_LIMIT)
        group->names[group->count] = name;
    group->count++;
    group->bytes += bytes;
}

static void join_preset(struct findings *findings, const char *preset, const char *host,
                        int64_t bytes, bool has_misses)
{
    for (struct group *group = findings->presets; group < findings->presets + PRESET_LIMIT;
         group++) {
        if (group->preset == NULL || group->preset == preset) {
            group->preset = preset;
            group->has_misses |= has_misses;
            join(group, host, bytes);
            return;
        }
    }
}

static int64_t missed_bytes(const struct top_entry *host)
{
    int64_t sum = 0;

    for (enum reason reason = REASON_NONE; reason < REASON_NOT_INSPECTED; reason++)
        sum += host->reason_bytes[reason];
    return sum;
}

/* The figures may be older than the settings, so advice that has been followed is left out. */
static void examine(const struct snapshot *snapshot, const struct top_entry *host,
                    struct findings *findings)
{
    const struct settings *settings = snapshot->settings;
    struct slice name = slice_from(host->name);
    int64_t tunnelled = host->reason_bytes[REASON_NOT_INSPECTED];
    int64_t missed = missed_bytes(host);
    bool is_listed = domain_set_contains(settings->https.inspect, name);
    const char *preset = NULL;

    if (tunnelled > 0 && !is_listed) {
        preset = preset_that_inspects(settings, name);
        if (preset != NULL)
            join_preset(findings, preset, host->name, tunnelled, false);
        else if (tunnelled >= INSPECTION_THRESHOLD && findings->uninspected.count < NAMED_LIMIT)
            join(&findings->uninspected, host->name, tunnelled);
        if (preset != NULL || tunnelled >= INSPECTION_THRESHOLD) {
            findings->advises_inspection = true;
            findings->has_intercepted |= host->intercepted_tunnels > 0;
        }
    }
    if (preset == NULL && missed > 0 && (preset = preset_with_rules_for(settings, name)) != NULL)
        join_preset(findings, preset, host->name, missed, true);
    if (is_listed && !domain_set_contains(snapshot->inspected, name))
        join(&findings->outgrown, host->name, host->tunnel_bytes);
    else if (is_listed && settings->https.clients.count > 0)
        join(&findings->exempt, host->name, host->reason_bytes[REASON_CLIENT_EXEMPT]);
}

static void write_names(struct buffer *text, const struct group *group)
{
    for (size_t index = 0; index < MIN(group->count, NAMED_LIMIT); index++)
        buffer_printf(text, "%s%s", index > 0 ? ", " : "", group->names[index]);
    if (group->count > NAMED_LIMIT)
        buffer_printf(text, " and %zu more", group->count - NAMED_LIMIT);
}

/* Frees `text`. */
static void advise(json_t *list, const char *kind, struct buffer *text, struct slice line)
{
    json_array_append_new(
        list,
        json_pack("{ss ss% so}", "kind", kind, "text", text->memory, buffer_length(text), "line",
                  line.length > 0 ? json_stringn(line.data, line.length) : json_null()));
    buffer_free(text);
}

static void advise_on_hosts(json_t *list, const char *kind, const struct group *group,
                            const char *remedy, struct slice line)
{
    struct buffer text = {0};

    if (group->count == 0)
        return;
    write_names(&text, group);
    buffer_printf(&text, ": %s %s; %s", format_size(group->bytes).text,
                  group->has_misses ? "not from the cache" : "tunnelled", remedy);
    advise(list, kind, &text, line);
}

static void write_escaped(struct buffer *line, const char *text)
{
    char *start = buffer_reserve(line, PATH_MAX + sizeof CLIPPED);

    buffer_commit(line,
                  (size_t)(put_escaped(start, slice_from(text), ESCAPE_HEX, PATH_MAX) - start));
}

/* Adds a string to the items of a list. */
static void write_item(struct buffer *items, const char *item)
{
    buffer_printf(items, "%s\"", buffer_length(items) > 0 ? ", " : "");
    write_escaped(items, item);
    buffer_append(items, SLICE("\""));
}

/* Sets a list in the place that wins. `file` is the included one that sets it, or NULL. */
static struct buffer make_line(const struct settings *settings, const char *key, const char *file,
                               struct slice items)
{
    struct buffer line = {0};
    const char *dot = strchr(key, '.');

    if (setting_is_on_command_line(&settings->source, key)) {
        buffer_printf(&line, "--set %s='[%.*s]' # and restart", key, SLICE_PRINT(items));
    } else if (environment_value(key).length > 0) {
        buffer_printf(&line, "%s='[%.*s]' # and restart", environment_name(key).text,
                      SLICE_PRINT(items));
    } else {
        buffer_printf(&line, "%s = [%.*s];%s", dot != NULL ? dot + 1 : key, SLICE_PRINT(items),
                      dot != NULL ? " # inside https = { }" : "");
        if (file != NULL) {
            buffer_append(&line, dot != NULL ? SLICE(" in ") : SLICE(" # in "));
            write_escaped(&line, file);
        }
    }
    return line;
}

static void advise_presets(json_t *list, const struct settings *settings,
                           const struct group *groups)
{
    struct buffer items = {0};
    size_t count = 0;

    for (size_t index = 0; index < settings->presets.count; index++)
        write_item(&items, settings->presets.items[index]);
    for (; count < PRESET_LIMIT && groups[count].preset != NULL; count++)
        write_item(&items, groups[count].preset);

    struct buffer line =
        make_line(settings, "presets", settings->presets_file, buffer_slice(&items));
    for (size_t index = 0; index < count; index++) {
        char *remedy = format_string("add the %s preset", groups[index].preset);
        advise_on_hosts(list, "preset", &groups[index], remedy, buffer_slice(&line));
        free(remedy);
    }
    buffer_free(&line);
    buffer_free(&items);
}

static void advise_inspection(json_t *list, const struct snapshot *snapshot,
                              const struct group *group)
{
    const struct settings *settings = snapshot->settings;
    struct buffer items = {0};

    /* With a host that the CA does not cover, neither a reload nor the next start would work. */
    if (group->count > 0 && snapshot->has_own_authority) {
        advise_on_hosts(list, "inspect", group,
                        "inspect a host if clients fetch the same files from it, which takes a "
                        "new CA unless the present one was made for that host",
                        SLICE(""));
        return;
    }
    for (size_t index = 0; index < domain_set_count(settings->https.listed); index++)
        write_item(&items, domain_set_pattern(settings->https.listed, index));
    for (size_t index = 0; index < group->count; index++)
        write_item(&items, group->names[index]);

    struct buffer line =
        make_line(settings, "https.inspect", settings->inspect_file, buffer_slice(&items));
    advise_on_hosts(list, "inspect", group,
                    "inspect a host if clients fetch the same files from it", buffer_slice(&line));
    buffer_free(&line);
    buffer_free(&items);
}

/* Advice that is followed blindly must not cut anyone off. */
static void advise_on_trust(json_t *list, bool has_intercepted)
{
    struct buffer text = {0};

    buffer_printf(&text, "%s",
                  has_intercepted
                      ? "Some of those tunnels were intercepted: first list the clients that trust "
                        "the CA in https.clients, or the others will lose these hosts"
                      : "Tunnels are cached by inspecting them, so their clients must trust "
                        "Larder's CA, or be left out of https.clients");
    advise(list, has_intercepted ? "intercepted" : "trust", &text, SLICE(""));
}

/* Takes in all the refusals of the client whose latest one is `first`. */
static void advise_on_refusal(json_t *list, const struct incident *first,
                              const struct incident *end, bool names_client)
{
    struct group hosts = {0};
    struct buffer text = {0};
    int64_t count = 0;

    for (const struct incident *each = first; each < end; each++) {
        if (address_equals(&each->client, &first->client)) {
            join(&hosts, each->host, 1);
            count += each->count;
        }
    }
    buffer_printf(&text, "%s refused the CA %lld time%s, for ",
                  names_client && address_is_known(&first->client)
                      ? address_format(&first->client).text
                      : "A client",
                  (long long)count, count == 1 ? "" : "s");
    write_names(&text, &hosts);
    buffer_printf(&text, "; %s",
                  first->is_intercepted
                      ? "it is intercepted, so leave it out of https.clients, or install the CA"
                      : "install /ca.crt there, or leave it out of https.clients");
    advise(list, "ca_refused", &text, SLICE(""));
}

static void advise_on_refusals(json_t *list, const struct snapshot *snapshot,
                               struct incident_list refusals)
{
    const struct network_list *inspected = &snapshot->settings->https.clients;

    for (size_t index = 0; index < refusals.count; index++) {
        const struct incident *refusal = &refusals.incidents[index], *first = refusals.incidents;
        bool is_exempt = inspected->count > 0 && address_is_known(&refusal->client) &&
                         !network_list_contains(inspected, &refusal->client);
        while (!address_equals(&first->client, &refusal->client))
            first++;
        if (first == refusal && !is_exempt && snapshot->authority != NULL &&
            clock_wall() - refusal->time < DAY)
            advise_on_refusal(list, refusal, refusals.incidents + refusals.count,
                              snapshot->settings->log.top_clients);
    }
}

/* Whether some are known to have been tunnelled as exempt, and all of those are listed by now. */
static bool have_been_listed(const struct settings *settings, struct top_list clients)
{
    bool knows_any = false;

    for (size_t index = 0; index < clients.count; index++) {
        const struct top_entry *client = &clients.entries[index];
        struct address address;
        if (client->reason_bytes[REASON_CLIENT_EXEMPT] == 0)
            continue;
        if (!address_parse(slice_from(client->name), &address) ||
            !network_list_contains(&settings->https.clients, &address))
            return false;
        knows_any = true;
    }
    return knows_any;
}

json_t *advice_list(const struct snapshot *snapshot, struct top_list hosts, struct top_list clients,
                    struct incident_list refusals)
{
    const struct settings *settings = snapshot->settings;
    struct findings findings = {0};
    json_t *list = json_array();

    for (size_t index = 0; index < hosts.count; index++)
        examine(snapshot, &hosts.entries[index], &findings);
    advise_presets(list, settings, findings.presets);
    advise_inspection(list, snapshot, &findings.uninspected);
    if (findings.advises_inspection && settings->https.clients.count == 0)
        advise_on_trust(list, findings.has_intercepted);
    if (!have_been_listed(settings, clients))
        advise_on_hosts(list, "client_exempt", &findings.exempt,
                        "add the clients to https.clients once they trust the CA", SLICE(""));
    advise_on_hosts(list, "ca_outgrown", &findings.outgrown,
                    "the CA does not cover this, and a new one is needed", SLICE(""));
    advise_on_refusals(list, snapshot, refusals);
    return list;
}
