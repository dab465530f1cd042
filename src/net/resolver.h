/* One worker's way from a host to its addresses: literals, the hosts file, and cached DNS. */
#pragma once

#include "net/dns.h"
#include "net/table.h"

#define ANSWER_LIMIT (2 * DNS_ADDRESS_LIMIT)

struct resolver_options {
    const struct endpoint *servers; /* with none: those of the resolver file */
    size_t server_count;
    const char *resolver_file, *hosts_file; /* may be NULL */
    int64_t timeout;
};

/* Each family's addresses are added as they arrive, so that a slow one holds nothing up. */
struct name_answer {
    struct host_name name; /* whose addresses they are */
    struct address addresses[ANSWER_LIMIT];
    size_t count;
    bool complete;
    enum dns_status status; /* why a complete answer is empty */
};

/* It sits inside its owner, which initialises the task. That is posted when the answer grows. */
struct name_lookup {
    struct task task;
    struct name_answer answer;
    struct link link;
};

struct resolver;

struct resolver *resolver_create(struct loop *loop, const struct resolver_options *options);
/* Reads the files again and forgets every name. Open look-ups go to the new servers. */
void resolver_reconfigure(struct resolver *resolver, const struct resolver_options *options);
/* Every look-up must have been ended. */
void resolver_destroy(struct resolver *resolver);

void name_lookup_start(struct name_lookup *lookup, struct resolver *resolver, struct slice host);
/* Complete or not, it may then be freed. */
void name_lookup_end(struct name_lookup *lookup);
