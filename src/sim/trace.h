/* A whole trace in memory, ready to replay: 12 bytes for a request and 32 for an object. */
#pragma once

#include "base/clock.h"
#include "sim/source.h"

#define NO_OBJECT UINT32_MAX
#define NO_REQUEST UINT32_MAX

/* The clock of lines that have no time. It starts at the first second of 2000. */
#define TRACE_TICK SECOND
#define TRACE_EPOCH (946684800 * SECOND)

/* One version of one document. */
struct trace_object {
    uint64_t key;
    uint64_t size : 48;
    uint64_t media_type : 16;
    float cost;        /* seconds that a miss takes */
    uint32_t replaces; /* the version that its arrival makes obsolete, or NO_OBJECT */
    uint32_t site;     /* a hash */
    uint32_t fetches;  /* how many measurements `cost` is the mean of; 0: it is modelled */
};

struct trace_request {
    uint32_t object;
    uint32_t pause_ms; /* since the request before it */
    uint32_t next;     /* the next request for the same object, or NO_REQUEST */
};

struct trace {
    struct trace_request *requests;
    struct trace_object *objects; /* in the order of their first requests */
    int64_t *rates;               /* of each object, in bytes a second; NULL: not known */
    size_t request_count, object_count;
    int64_t start, end;  /* the times of the first and last requests */
    int64_t bytes;       /* of all requests */
    double miss_seconds; /* with no cache at all */

    struct reading reading;
    int64_t untimed_requests, hidden_queries, assumed_units, changed_documents, measured_objects;
};

struct trace_settings {
    char **paths;
    size_t path_count;
    bool keep_versions; /* each size of a URL is an object of its own, and none replaces another */
    struct field_names field_names;
};

/* Merges the files by time, each in the order of its lines. Free the trace after a failure too. */
bool trace_load(struct trace *trace, const struct trace_settings *settings,
                struct failure *failure);
void trace_free(struct trace *trace);

/* Completes a trace whose requests and objects are filled in: `next`, `bytes`, `miss_seconds`. */
void trace_link(struct trace *trace);
