/* The latest requests that went wrong in one way. Its owner does the locking. */
#pragma once

#include "base/buffer.h"
#include "log/record.h"

#define INCIDENT_LIMIT 32

enum incident_kind {
    INCIDENT_DENIAL, /* also one that a rule has only reported */
    INCIDENT_CA_REFUSAL,
    INCIDENT_KIND_COUNT,
};

/* All of one client's requests to one host under one rule. The texts are printable ASCII. */
struct incident {
    uint64_t hash;
    int64_t count;
    int64_t time; /* by clock_wall(); this and the rest are those of the latest */
    bool is_only_reported, is_intercepted;
    struct address client; /* not known while log.top_clients is off, and `user` is then empty */
    char user[72], host[264], rule[136];
    char url[520]; /* without its query */
};

/* All zero is empty. */
struct incident_table {
    struct incident incidents[INCIDENT_LIMIT];
};

struct incident_list {
    struct incident *incidents;
    size_t count;
};

void incidents_add(struct incident_table *table, const struct report *report, bool names_client);

/* Appends the table's incidents to an array of struct incident. */
void incidents_copy(const struct incident_table *table, struct buffer *copies);
/* Takes over the copies, sums repeats, and puts the latest first. The caller frees `incidents`. */
struct incident_list incidents_merge(struct buffer *copies);

/* Whether its latest request was for this URL, whatever the query. */
bool incident_is_for(const struct incident *incident, struct slice url);
