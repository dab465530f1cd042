/* Where a client on this machine finds the daemon. */
#pragma once

#include "base/address.h"

/* An endpoint that stands for every address becomes the one on loopback. */
static inline struct endpoint endpoint_on_this_machine(struct endpoint endpoint)
{
    struct address every_ipv4;

    address_parse(SLICE("0.0.0.0"), &every_ipv4);
    if (address_equals(&endpoint.address, &every_ipv4))
        address_parse(SLICE("127.0.0.1"), &endpoint.address);
    else if (!address_is_known(&endpoint.address))
        address_parse(SLICE("::1"), &endpoint.address);
    return endpoint;
}
