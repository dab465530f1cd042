/* Request targets and the cache keys made from them. */
#pragma once

#include "http/message.h"

/* Its slices point into the text that was parsed. */
struct http_url {
    bool secure;            /* https */
    struct slice userinfo;  /* "user:password" as written, or empty; for no log, key or page */
    struct slice authority; /* as written, for Host; without the userinfo */
    struct slice host;      /* in any case; no brackets, no final dot */
    uint16_t port;
    struct slice path; /* with the query, byte for byte, no fragment; may be empty or start in ? */
};

/* Narrower than RFC 3986's reg-name: only what a name server could be asked for. No final dot. */
bool http_is_host_name(struct slice host);

/* An absolute http or https URL. */
bool http_parse_url(struct slice text, struct http_url *url, struct http_fault *fault);

/* "host:port" of CONNECT or Host. Leaves `secure` and `path` alone. Default 0 demands a port. */
bool http_parse_authority(struct slice text, uint16_t default_port, struct http_url *url,
                          struct http_fault *fault);

/* A target in origin form, or "*". Sets only `path`. */
bool http_parse_path(struct slice text, struct http_url *url, struct http_fault *fault);

/* Turns apt-cacher-ng's http://HTTPS///host/path into https://host/path. Leaves others alone. */
bool http_unwrap_https(struct http_url *url, struct http_fault *fault);

/*
 * The normal spelling (RFC 9110 section 4.2.3): host in lower case, no default port, a path. A
 * host's final dot stays, because servers may take it for another site.
 */
void http_write_url(struct buffer *output, const struct http_url *url);

/* The path as a request line needs it: with a leading slash, or "*" for a bare OPTIONS. */
void http_write_path(struct buffer *output, const struct http_url *url, enum http_verb method);

/*
 * Writes the URL that a Location value means (RFC 3986 section 5.2), in its normal spelling. Writes
 * nothing if it is no URL of ours, or has userinfo, which only the client can make use of.
 */
void http_write_resolved(struct buffer *output, const struct http_url *base,
                         struct slice reference);

/*
 * Writes the URL, without its query, as a lenient server reads it: with no final dot on the host,
 * and a path without escapes, backslashes, or empty or dot segments. Returns whether it had a "..".
 */
bool http_write_meaning(struct buffer *output, const struct http_url *url);

bool http_same_origin(const struct http_url *left, const struct http_url *right);

/*
 * Whether every server reads the path as it stands. A query, a dot segment, or anything that some
 * server decodes to one could make it answer with another file than the path seems to name.
 */
bool http_is_plain_path(struct slice path);
