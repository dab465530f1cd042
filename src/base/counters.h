/*
 * The one table of counters. /metrics, larderctl and the status page all print from it.
 * Each thread counts in memory of its own, so counting shares no cache line.
 */
#pragma once

#include "base/common.h"

#include <stdatomic.h>

/* X(identifier, metric name after "larder_", kind, help). Released names never change. */
#define COUNTER_TABLE(X)                                                                           \
    X(REQUESTS, "requests_total", TOTAL, "Requests answered, tunnels included")                    \
    X(HITS, "hits_total", TOTAL, "Responses whose body came from the cache")                       \
    X(MEMORY_HITS, "memory_hits_total", TOTAL, "Hits that needed no disk read")                    \
    X(MISSES, "misses_total", TOTAL, "Responses whose body came from an origin")                   \
    X(COLLAPSED, "collapsed_total", TOTAL, "Requests that shared another request's fetch")         \
    X(REVALIDATIONS, "revalidations_total", TOTAL, "Stored responses that an origin confirmed")    \
    X(STALE_HITS, "stale_hits_total", TOTAL, "Hits that were served stale")                        \
    X(TUNNELS, "tunnels_total", TOTAL, "Tunnels carried")                                          \
    X(DENIED, "denied_total", TOTAL, "Requests and connections refused by access control")         \
    X(WOULD_DENY, "would_deny_total", TOTAL, "Requests that a report_only rule would have denied") \
    X(ERRORS, "errors_total", TOTAL, "Requests answered with an error page")                       \
    X(SENT_BYTES, "sent_bytes_total", TOTAL, "Bytes sent to clients, tunnels excluded")            \
    X(HIT_BYTES, "hit_bytes_total", TOTAL, "Bytes sent to clients from the cache")                 \
    X(TUNNEL_BYTES, "tunnel_bytes_total", TOTAL, "Bytes sent to clients through tunnels")          \
    X(TIME_SAVED, "saved_seconds_total", DURATION, "Measured fetch time that hits avoided")        \
    X(CLIENT_CONNECTIONS, "client_connections", GAUGE, "Client connections now open")              \
    X(HTTP2_REQUESTS, "http2_requests_total", TOTAL, "Requests that came over HTTP/2")             \
    X(HTTP2_FLOODS, "http2_floods_total", TOTAL, "HTTP/2 connections ended for a flood of frames") \
    X(ACCEPT_PAUSES, "accept_pauses_total", TOTAL, "Pauses in accepting for lack of descriptors")  \
    X(ORIGIN_REQUESTS, "origin_requests_total", TOTAL, "Requests sent to origins and parents")     \
    X(ORIGIN_HTTP2_REQUESTS, "origin_http2_requests_total", TOTAL, "Of those, the ones in HTTP/2") \
    X(ORIGIN_BYTES, "origin_bytes_total", TOTAL, "Body bytes received from origins and parents")   \
    X(ORIGIN_CONNECTIONS, "origin_connections_total", TOTAL, "Connections opened for requests")    \
    X(ORIGIN_FAILURES, "origin_failures_total", TOTAL, "Fetches that failed or were cut off")      \
    X(DIGEST_MISMATCHES, "digest_mismatches_total", TOTAL,                                         \
      "Bodies that belied their URL's digest")                                                     \
    X(PARENT_FAILURES, "parent_failures_total", TOTAL, "Times that a parent was unreachable")      \
    X(DNS_QUERIES, "dns_queries_total", TOTAL, "Names looked up and not found in the name cache")  \
    X(TLS_RESUMED, "tls_resumed_total", TOTAL, "TLS sessions resumed with origins")                \
    X(CA_REFUSALS, "ca_refusals_total", TOTAL, "Inspections whose TLS handshake failed")           \
    X(STORED, "stored_total", TOTAL, "Objects admitted to the cache")                              \
    X(EVICTIONS, "evictions_total", TOTAL, "Objects removed by the replacement policy")            \
    X(INVALIDATIONS, "invalidations_total", TOTAL, "Objects removed by purges or unsafe methods")  \
    X(OBJECTS, "cache_objects", GAUGE, "Objects in the cache")                                     \
    X(CACHE_BYTES, "cache_used_bytes", GAUGE, "Spool space that the objects take")                 \
    X(CACHE_CAPACITY, "cache_capacity_bytes", GAUGE, "Spool space that objects may take")          \
    X(WINDOW_BYTES, "stream_window_bytes", GAUGE, "Spool space that streams' windows may take")    \
    X(STREAM_BANDWIDTH, "stream_reserved_bytes_per_second", GAUGE, "Bandwidth that streams hold")  \
    X(STREAMS_RELAYED, "streams_relayed_total", TOTAL, "Stored streams that got no bandwidth")     \
    X(MEMORY_BYTES, "memory_used_bytes", GAUGE, "Bytes in the memory tier")                        \
    X(MEMORY_CAPACITY, "memory_capacity_bytes", GAUGE, "Size of the memory tier")                  \
    X(RECOVERING, "cache_recovering", GAUGE, "1 while the index is being loaded or rebuilt")       \
    X(SPOOL_DAMAGED, "spool_damaged_total", TOTAL, "Records and blocks that failed their check")   \
    X(SPOOL_ERRORS, "spool_errors_total", TOTAL, "Disk operations that failed")                    \
    X(SPOOL_SLOW_READS, "spool_slow_reads_total", TOTAL, "Disk reads that a request gave up on")   \
    X(DISKS_OUT_OF_ORDER, "disks_out_of_order", GAUGE, "Disks that now take no writes")            \
    X(LOG_LINES_LOST, "log_lines_lost_total", TOTAL, "Access log lines that were not written")     \
    X(RELOADS, "reloads_total", TOTAL, "Configurations applied since the start")                   \
    X(RELOAD_FAILURES, "reload_failures_total", TOTAL, "Configurations refused since the start")

#define COUNTER_IDENTIFIER(identifier, name, kind, help) COUNTER_##identifier,
enum counter {
    COUNTER_TABLE(COUNTER_IDENTIFIER) COUNTER_COUNT
};

enum counter_kind {
    COUNTER_KIND_TOTAL,
    COUNTER_KIND_DURATION, /* a total in microseconds, shown in seconds */
    COUNTER_KIND_GAUGE,
};

struct counter_description {
    const char *name;
    enum counter_kind kind;
    const char *help;
};

extern const struct counter_description counter_descriptions[COUNTER_COUNT];

void counter_add(enum counter counter, int64_t amount);

/* For a gauge that one owner works out. Use either this or counter_add() on a counter. */
void counter_set(enum counter counter, int64_t value);

/* The sum over all threads, past and present. */
int64_t counter_read(enum counter counter);
