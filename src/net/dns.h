/* Asks name servers for address records: c-ares on a loop, with no search domains or files. */
#pragma once

#include "base/address.h"
#include "net/loop.h"

#define DNS_SERVER_LIMIT 8
#define DNS_ADDRESS_LIMIT 8 /* of each family */

enum dns_status {
    DNS_FOUND,
    DNS_NOT_FOUND,
    DNS_REFUSED, /* no server could be reached, or all reported an error */
    DNS_TIMED_OUT,
    DNS_NO_SERVERS,
    DNS_OVERLOADED,
};

struct dns_reply {
    enum dns_status status;
    struct address addresses[DNS_ADDRESS_LIMIT];
    size_t count;
    int64_t lifetime;
};

/* It sits inside its owner, which must stay until the reply or the end of the client. */
struct dns_question {
    bool ipv6;
    void (*replied)(void *owner, const struct dns_reply *reply);
    void *owner;
};

struct dns_client;

/* All tries at all servers together take about `timeout`. Returns NULL if there is no server. */
struct dns_client *dns_client_create(struct loop *loop, const struct endpoint *servers,
                                     size_t count, int64_t timeout);
/* Open questions get no reply. NULL is ignored. */
void dns_client_destroy(struct dns_client *client);

/* The reply may come from inside this call. */
void dns_ask(struct dns_client *client, const char *name, struct dns_question *question);
