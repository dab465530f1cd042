/* Questions for address records, and their replies, as bytes (RFC 1035, section 4). */
#pragma once

#include "net/answer.h"

#define DNS_LENGTH_SIZE 2 /* what precedes a message over TCP */

struct dns_request {
    bool ipv6;
    size_t length; /* 0 if DNS cannot carry the name */
    uint8_t bytes[DNS_LENGTH_SIZE + 12 + HOST_LIMIT + 2 + 4];
};

enum dns_verdict {
    REPLY_UNRELATED,
    REPLY_TRUNCATED,
    REPLY_FAILURE, /* another server may do better */
    REPLY_NO_ADDRESS,
    REPLY_ADDRESSES,
};

/* It has a random identifier. */
struct dns_request dns_request_make(const struct host_name *name, bool ipv6);
struct slice dns_request_bytes(const struct dns_request *request, bool tcp);

/* With REPLY_ADDRESSES, it adds them to the answer, and shortens its lifetime to theirs. */
enum dns_verdict dns_reply_read(const struct dns_request *request, struct slice reply,
                                struct name_answer *answer);
