/* A client's request, parsed. A fetch shares it, and may keep it after the client has gone. */
#pragma once

#include "cache/rules.h"
#include "http/forward.h"
#include "proxy/worker.h"

enum request_kind {
    REQUEST_PROXIED,
    REQUEST_CONNECT,
    REQUEST_LOCAL, /* in origin form, and so for the daemon itself */
};

struct request {
    int references; /* all on one worker */
    struct worker *worker;
    struct lease *lease;
    const struct snapshot *snapshot;
    const struct settings *settings;
    struct address client;

    enum request_kind kind;
    struct http_url url;
    struct slice url_text, key;
    struct matched_rules rules; /* as far as it does not depend on the content type */
    struct http_directives directives;
    bool has_body;
    bool wants_upgrade;

    struct buffer text, url_buffer, key_buffer;
    struct http_head head;
};

/* It has no method, target or fields until it is parsed. */
struct request *request_create(struct worker *worker, const struct address *client);
struct request *request_hold(struct request *request);
void request_release(struct request *request);
void request_free(void *spare);

/* `inspected` is the target of the CONNECT that the request came through, or NULL. */
bool request_parse(struct request *request, struct slice text, const struct http_url *inspected,
                   struct problem *problem);

struct destination request_destination(const struct request *request);
struct matched_rules request_match_rules(const struct request *request, struct slice content_type);

static inline bool request_may_contact_origin(const struct request *request)
{
    return !request->worker->proxy->offline && !request->directives.only_if_cached;
}

/* How long one wait for the disk may take before the request does without it. */
static inline int64_t request_disk_patience(const struct request *request)
{
    return MIN(request->settings->timeouts.collapse, request->settings->timeouts.stall);
}

/* Writes a Via line for a message that arrived in this version of HTTP. */
void request_write_via(const struct request *request, struct buffer *output, int minor_version);
/* Writes the request's own Via lines, and then this proxy's. */
void request_write_via_chain(const struct request *request, struct buffer *output);
