/*
 * Asks name servers for the addresses of one full name. The sockets and timers are Larder's, and
 * c-ares only parses: its channels share one port among questions (against RFC 5452, section 9.2),
 * and their caching, patience and support for zones differ from release to release.
 */
#pragma once

#include "net/answer.h"
#include "net/loop.h"

#define DNS_SERVER_LIMIT 8

struct dns_server {
    struct endpoint endpoint;
    uint32_t zone; /* the interface of a link-local address */
};

struct dns_servers {
    struct dns_server items[DNS_SERVER_LIMIT];
    size_t count;
    bool tcp_only;
};

struct dns_order {
    struct loop *loop;
    struct dns_servers servers; /* at least one */
    int64_t first_wait;         /* for a reply, before the next server is asked as well */
    struct name_answer *answer; /* it holds the name, and is filled in */
    struct task *progress;      /* posted when the answer has grown or is complete */
};

struct dns_query;

/* Silent servers are asked again and again, until the query is ended. */
struct dns_query *dns_query_start(const struct dns_order *order);
/* Complete or not. NULL is ignored. */
void dns_query_end(struct dns_query *query);
