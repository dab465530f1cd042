/* Who asks for what, and the conditions of access rules that go by that alone. */
#pragma once

#include "config/settings.h"
#include "http/url.h"

struct requester {
    struct address address;
    struct slice user; /* empty unless it has logged in */
    struct slice method;
    int64_t time;            /* by clock_wall() */
    struct endpoint arrival; /* where it meant to connect, if it is intercepted; else all zero */
};

struct destination {
    struct slice host;
    uint16_t port;
    bool tunnel;       /* by CONNECT */
    bool is_inspected; /* such a one, whose requests will each be judged too */
    bool is_absolute;  /* a dot follows `host`, so that no search domain is tried */
    const struct http_url *url;
    const struct http_url *plain_url; /* as the client wrote it, if a rule upgraded it; or NULL */
};

/* It points to the URL. */
static inline struct destination destination_of(const struct http_url *url)
{
    const char *end = url->host.data + url->host.length;

    return (struct destination){.host = url->host,
                                .port = url->port,
                                .is_absolute = end < url->authority.data + url->authority.length &&
                                               *end == '.',
                                .url = url};
}

bool audience_includes(const struct audience *audience, const struct requester *requester);

/* The rule's clients, users, times, methods and URLs. */
bool conditions_hold(const struct access_rule *rule, const struct requester *requester,
                     const struct destination *destination);
