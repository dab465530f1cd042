/* A name server on the rig's loop. A name that it has no record for does not exist. */
#pragma once

#include "unit/net/rig.h"

struct name_record {
    const char *name;
    const char *ipv4, *ipv6; /* may be NULL */
    uint8_t seconds;
    bool mute_ipv4, mute_ipv6; /* such questions get no reply */
};

struct name_server {
    struct name_record records[4];
    struct endpoint endpoint;
    struct event event;
    int questions;
};

/* The server must be static. Its records may be changed at any time. */
void name_server_start(struct name_server *server);
