#include "log/usage.h"

#include "base/clock.h"
#include "base/hash.h"
#include "log/text.h"

#include <pthread.h>
#include <stdatomic.h>

const int64_t latency_bounds[LATENCY_BUCKET_COUNT] = {
    100,   250,    500,    1000,   2500,   5000,         10000,       25000,
    50000, 100000, 250000, 500000, SECOND, 2500 * 1000L, 10 * SECOND, INT64_MAX,
};

struct usage_share {
    struct usage_share *next;
    uint64_t seed;
    pthread_mutex_t lock;
    struct usage_totals totals;
    struct top_table tops[TOP_KIND_COUNT];
    struct incident_table incidents[INCIDENT_KIND_COUNT];
};

struct usage {
    struct usage_share *_Atomic shares;
};

struct usage *usage_create(void)
{
    return allocate(sizeof(struct usage));
}

void usage_destroy(struct usage *usage)
{
    for (struct usage_share *share = usage->shares, *next; share != NULL; share = next) {
        next = share->next;
        pthread_mutex_destroy(&share->lock);
        free(share);
    }
    free(usage);
}

struct usage_share *usage_add_share(struct usage *usage)
{
    struct usage_share *share = allocate(sizeof *share);

    share->seed = random_secret();
    pthread_mutex_init(&share->lock, NULL);
    while (!atomic_compare_exchange_weak(&usage->shares, &share->next, share))
        continue;
    return share;
}

static void count_latency(struct latencies *latencies, int64_t time)
{
    size_t bucket = 0;

    while (time > latency_bounds[bucket])
        bucket++;
    latencies->counts[bucket]++;
    latencies->sum += time;
}

static void write_name(struct top_entry *entry, enum top_kind top, const struct report *report)
{
    if (top == TOP_CLIENTS) {
        put_slice(entry->name, slice_from(address_format(&report->client).text));
    } else if (top == TOP_USERS) {
        put_escaped(entry->name, report->user, ESCAPE_PERCENT, TOP_NAME_LIMIT - strlen(CLIPPED));
    } else {
        for (size_t index = 0; index < MIN(report->host.length, TOP_NAME_LIMIT); index++) {
            char byte = ascii_lower(report->host.data[index]);
            entry->name[index] = (char)(byte > ' ' && byte <= '~' ? byte : '?');
        }
    }
}

static inline void count_in_top(struct usage_share *share, enum top_kind top, uint64_t hash,
                                const struct report *report, enum counter kind)
{
    struct top_entry *entry = top_count(&share->tops[top], hash, report->bytes);

    if (entry->name[0] == '\0')
        write_name(entry, top, report);
    if (kind == COUNTER_HITS) {
        entry->hits++;
        entry->hit_bytes += report->bytes;
        return;
    }
    if (kind == COUNTER_TUNNELS) {
        entry->tunnel_bytes += report->bytes;
        entry->intercepted_tunnels += report->is_intercepted;
    }
    if (report->reason != REASON_NONE)
        entry->reason_bytes[report->reason] += report->bytes;
}

static uint64_t hash_address(const struct address *address, uint64_t seed)
{
    uint64_t halves[2];

    memcpy(halves, address->bytes, sizeof halves);
    return hash_number((halves[0] ^ seed) * (seed | 1) + halves[1]);
}

void usage_count(struct usage_share *share, const struct report *report, enum counter kind,
                 bool names_clients)
{
    struct usage_totals *totals = &share->totals;

    pthread_mutex_lock(&share->lock);
    if (report->status != 0 && (kind == COUNTER_HITS || kind == COUNTER_MISSES))
        count_latency(kind == COUNTER_HITS ? &totals->hits : &totals->misses, report->time_to_head);
    if (report->reason != REASON_NONE) {
        totals->reason_requests[report->reason]++;
        totals->reason_bytes[report->reason] += report->bytes;
    }
    if (report->host.length > 0 && kind != COUNTER_DENIED)
        count_in_top(share, TOP_HOSTS, hash_bytes(report->host, share->seed), report, kind);
    if (names_clients)
        count_in_top(share, TOP_CLIENTS, hash_address(&report->client, share->seed), report, kind);
    if (names_clients && report->user.length > 0)
        count_in_top(share, TOP_USERS, hash_bytes(report->user, share->seed), report, kind);
    pthread_mutex_unlock(&share->lock);
}

void usage_note(struct usage_share *share, enum incident_kind kind, const struct report *report,
                bool names_client)
{
    pthread_mutex_lock(&share->lock);
    incidents_add(&share->incidents[kind], report, names_client);
    pthread_mutex_unlock(&share->lock);
}

static void add_latencies(struct latencies *sum, const struct latencies *latencies)
{
    for (size_t bucket = 0; bucket < LATENCY_BUCKET_COUNT; bucket++)
        sum->counts[bucket] += latencies->counts[bucket];
    sum->sum += latencies->sum;
}

struct usage_totals usage_read_totals(struct usage *usage)
{
    struct usage_totals sum = {0};

    for (struct usage_share *share = usage->shares; share != NULL; share = share->next) {
        pthread_mutex_lock(&share->lock);
        add_latencies(&sum.hits, &share->totals.hits);
        add_latencies(&sum.misses, &share->totals.misses);
        for (enum reason reason = 0; reason < REASON_COUNT; reason++) {
            sum.reason_requests[reason] += share->totals.reason_requests[reason];
            sum.reason_bytes[reason] += share->totals.reason_bytes[reason];
        }
        pthread_mutex_unlock(&share->lock);
    }
    return sum;
}

struct top_list usage_read_top(struct usage *usage, enum top_kind kind)
{
    struct buffer copies = {0};

    for (struct usage_share *share = usage->shares; share != NULL; share = share->next) {
        buffer_reserve(&copies, sizeof share->tops[kind]); /* so that the worker need not wait */
        pthread_mutex_lock(&share->lock);
        top_copy(&share->tops[kind], &copies);
        pthread_mutex_unlock(&share->lock);
    }
    return top_merge(&copies);
}

struct incident_list usage_read_incidents(struct usage *usage, enum incident_kind kind)
{
    struct buffer copies = {0};

    for (struct usage_share *share = usage->shares; share != NULL; share = share->next) {
        buffer_reserve(&copies, sizeof share->incidents[kind]);
        pthread_mutex_lock(&share->lock);
        incidents_copy(&share->incidents[kind], &copies);
        pthread_mutex_unlock(&share->lock);
    }
    return incidents_merge(&copies);
}
