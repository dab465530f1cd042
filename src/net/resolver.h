/* One worker's way from a host to its addresses: literals, the hosts file, and cached inquiries. */
#pragma once

#include "net/name_sources.h"

/* It sits inside its owner, which initialises the task. That is posted when the answer grows. */
struct name_lookup {
    struct task task;
    struct name_answer answer;
    char host[HOST_LIMIT + 2]; /* in lower case, with its final dot if it had one */
    struct open_name *name;    /* while it is among that one's look-ups */
    struct link link;
};

struct resolver;

struct resolver *resolver_create(struct loop *loop, const struct resolver_options *options);
/* Reads the files again and forgets every name. Open look-ups begin again. */
void resolver_reconfigure(struct resolver *resolver, const struct resolver_options *options);
/* Every look-up must have been ended. */
void resolver_destroy(struct resolver *resolver);

/* A final dot on `host` skips the search list. */
void name_lookup_start(struct name_lookup *lookup, struct resolver *resolver, struct slice host);
/* Complete or not, it may then be freed. */
void name_lookup_end(struct name_lookup *lookup);
