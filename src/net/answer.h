/* What is known of a name's addresses, whichever source it came from. */
#pragma once

#include "base/address.h"
#include "net/table.h"

#define DNS_ADDRESS_LIMIT 8 /* of each family */
#define ANSWER_LIMIT (2 * DNS_ADDRESS_LIMIT)

enum dns_status {
    DNS_FOUND,
    DNS_NOT_FOUND,
    DNS_REFUSED, /* no server could be reached, or all reported an error */
    DNS_TIMED_OUT,
    DNS_NO_SERVERS,
    DNS_OVERLOADED,
};

/* Each family's addresses are added as they arrive, so that a slow one holds nothing up. */
struct name_answer {
    struct host_name name; /* whose addresses they are */
    struct address addresses[ANSWER_LIMIT];
    size_t count;
    bool complete;
    enum dns_status status; /* why there are no more: DNS_NOT_FOUND unless something failed */
    int64_t lifetime;
};

/* Leaves out an address that it has, or whose family is full. */
void answer_add(struct name_answer *answer, const struct address *address);
