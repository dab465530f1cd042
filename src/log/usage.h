/*
 * Who uses the proxy, for what, and how fast it answers. Each worker counts in a share of its own,
 * under a lock that only a reader of the figures ever contends for.
 */
#pragma once

#include "log/incidents.h"
#include "log/top.h"

/* The last bucket has no bound. */
#define LATENCY_BUCKET_COUNT 16
extern const int64_t latency_bounds[LATENCY_BUCKET_COUNT];

/* Times from the end of a request's head until the response's head is ready to go. */
struct latencies {
    int64_t counts[LATENCY_BUCKET_COUNT]; /* each time is in one bucket only */
    int64_t sum;
};

struct usage_totals {
    struct latencies hits, misses;
    int64_t reason_requests[REASON_COUNT], reason_bytes[REASON_COUNT];
};

struct usage;
struct usage_share;

struct usage *usage_create(void);
void usage_destroy(struct usage *usage);

/* The share lasts as long as `usage` does. */
struct usage_share *usage_add_share(struct usage *usage);
void usage_count(struct usage_share *share, const struct report *report, enum counter kind,
                 bool names_clients);
void usage_note(struct usage_share *share, enum incident_kind kind, const struct report *report,
                bool names_client);

/* From any thread. Each sums all shares. */
struct usage_totals usage_read_totals(struct usage *usage);
struct top_list usage_read_top(struct usage *usage, enum top_kind kind);
struct incident_list usage_read_incidents(struct usage *usage, enum incident_kind kind);
