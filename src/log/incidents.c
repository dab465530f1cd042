#include "log/incidents.h"

#include "base/hash.h"
#include "log/text.h"

#define ROOM_IN(array) (sizeof(array) - sizeof CLIPPED)
#define SPELL(array, text, escaping) (*put_escaped(array, text, escaping, ROOM_IN(array)) = '\0')

static struct incident *find_place(struct incident_table *table, uint64_t hash)
{
    struct incident *oldest = table->incidents;

    for (struct incident *each = oldest; each < table->incidents + INCIDENT_LIMIT; each++) {
        if (each->hash == hash)
            return each;
        if (each->time < oldest->time)
            oldest = each;
    }
    oldest->hash = hash;
    oldest->count = 0;
    return oldest;
}

void incidents_add(struct incident_table *table, const struct report *report, bool names_client)
{
    bool is_only_reported = report->reported_host.length > 0;
    struct slice host = is_only_reported ? report->reported_host : report->host;
    struct slice rule = slice_from(report->rule != NULL ? report->rule : "");
    struct slice user = names_client ? report->user : SLICE("");
    struct address client = names_client ? report->client : (struct address){0};
    uint64_t hash = hash_bytes((struct slice){(const char *)&client, sizeof client},
                               hash_bytes(host, hash_bytes(rule, is_only_reported)));
    struct incident *incident = find_place(table, hash_bytes(user, hash));

    incident->count++;
    incident->time = report->finished;
    incident->is_only_reported = is_only_reported;
    incident->is_intercepted = report->is_intercepted;
    incident->client = client;
    SPELL(incident->user, user, ESCAPE_PERCENT);
    SPELL(incident->host, host, ESCAPE_PERCENT);
    SPELL(incident->rule, rule, ESCAPE_HEX);
    *put_url(incident->url, report->url, false, ROOM_IN(incident->url)) = '\0';
}

void incidents_copy(const struct incident_table *table, struct buffer *copies)
{
    for (size_t index = 0; index < INCIDENT_LIMIT; index++) {
        if (table->incidents[index].count > 0)
            buffer_append(copies, (struct slice){(const char *)&table->incidents[index],
                                                 sizeof(struct incident)});
    }
}

static int latest_first(const void *left, const void *right)
{
    const struct incident *first = left, *second = right;

    return (first->time < second->time) - (first->time > second->time);
}

struct incident_list incidents_merge(struct buffer *copies)
{
    struct incident *all = (struct incident *)copies->memory;
    size_t count = buffer_length(copies) / sizeof *all, kept = 0;

    if (count > 0)
        qsort(all, count, sizeof *all, latest_first);
    for (size_t index = 0; index < count; index++) {
        size_t place = 0;
        while (place < kept && all[place].hash != all[index].hash)
            place++;
        if (place < kept)
            all[place].count += all[index].count;
        else if (kept < INCIDENT_LIMIT)
            memmove(&all[kept++], &all[index], sizeof *all);
    }
    *copies = (struct buffer){0};
    return (struct incident_list){all, kept};
}

bool incident_is_for(const struct incident *incident, struct slice url)
{
    char spelled[sizeof incident->url];

    *put_url(spelled, url, false, ROOM_IN(spelled)) = '\0';
    return strcmp(spelled, incident->url) == 0;
}
