/* Request and response heads: finding, validating and querying them. */
#pragma once

#include "base/buffer.h"

#define HTTP_URL_LIMIT (16 * KIB)
#define HTTP_HEAD_LIMIT (64 * KIB) /* of a request, of trailers, and of what is stored */
#define HTTP_RESPONSE_HEAD_LIMIT (256 * KIB)
#define HTTP_FIELD_LIMIT 256

#define HTTP_LENGTH_UNKNOWN INT64_C(-1)

/* X(identifier, name): the fields that Larder acts on. At most 63. */
#define HTTP_FIELD_TABLE(X)                                                                        \
    X(ACCEPT_ENCODING, "Accept-Encoding")                                                          \
    X(AGE, "Age")                                                                                  \
    X(AUTHORIZATION, "Authorization")                                                              \
    X(CACHE_CONTROL, "Cache-Control")                                                              \
    X(CONNECTION, "Connection")                                                                    \
    X(CONTENT_ENCODING, "Content-Encoding")                                                        \
    X(CONTENT_LENGTH, "Content-Length")                                                            \
    X(CONTENT_LOCATION, "Content-Location")                                                        \
    X(CONTENT_RANGE, "Content-Range")                                                              \
    X(CONTENT_TYPE, "Content-Type")                                                                \
    X(COOKIE, "Cookie")                                                                            \
    X(DATE, "Date")                                                                                \
    X(ETAG, "ETag")                                                                                \
    X(EXPECT, "Expect")                                                                            \
    X(EXPIRES, "Expires")                                                                          \
    X(HOST, "Host")                                                                                \
    X(IF_MATCH, "If-Match")                                                                        \
    X(IF_MODIFIED_SINCE, "If-Modified-Since")                                                      \
    X(IF_NONE_MATCH, "If-None-Match")                                                              \
    X(IF_RANGE, "If-Range")                                                                        \
    X(IF_UNMODIFIED_SINCE, "If-Unmodified-Since")                                                  \
    X(KEEP_ALIVE, "Keep-Alive")                                                                    \
    X(LAST_MODIFIED, "Last-Modified")                                                              \
    X(LOCATION, "Location")                                                                        \
    X(MAX_FORWARDS, "Max-Forwards")                                                                \
    X(PRAGMA, "Pragma")                                                                            \
    X(PROXY_AUTHENTICATE, "Proxy-Authenticate")                                                    \
    X(PROXY_AUTHENTICATION_INFO, "Proxy-Authentication-Info")                                      \
    X(PROXY_AUTHORIZATION, "Proxy-Authorization")                                                  \
    X(PROXY_CONNECTION, "Proxy-Connection")                                                        \
    X(RANGE, "Range")                                                                              \
    X(REFERER, "Referer")                                                                          \
    X(RETRY_AFTER, "Retry-After")                                                                  \
    X(SET_COOKIE, "Set-Cookie")                                                                    \
    X(TE, "TE")                                                                                    \
    X(TRAILER, "Trailer")                                                                          \
    X(TRANSFER_ENCODING, "Transfer-Encoding")                                                      \
    X(UPGRADE, "Upgrade")                                                                          \
    X(USER_AGENT, "User-Agent")                                                                    \
    X(VARY, "Vary")                                                                                \
    X(VIA, "Via")                                                                                  \
    X(WWW_AUTHENTICATE, "WWW-Authenticate")

#define HTTP_FIELD_IDENTIFIER(identifier, name) HTTP_##identifier,
enum http_field_id {
    HTTP_OTHER_FIELD,
    HTTP_FIELD_TABLE(HTTP_FIELD_IDENTIFIER)
};

/* A set of known fields is a uint64_t of these bits. */
#define HTTP_BIT(id) (UINT64_C(1) << (id))

enum http_verb {
    HTTP_METHOD_OTHER,
    HTTP_METHOD_GET,
    HTTP_METHOD_HEAD,
    HTTP_METHOD_POST,
    HTTP_METHOD_PUT,
    HTTP_METHOD_DELETE,
    HTTP_METHOD_OPTIONS,
    HTTP_METHOD_TRACE,
    HTTP_METHOD_CONNECT,
    HTTP_METHOD_PURGE,
};

enum http_framing {
    HTTP_NO_BODY,
    HTTP_BY_LENGTH, /* the length may be 0 */
    HTTP_CHUNKED,
    HTTP_UNTIL_CLOSE,
};

struct http_field {
    struct slice name, value;
    enum http_field_id id;
    bool hop_by_hop; /* by definition, or because Connection names it */
};

/* Its slices point into the text that was parsed. Parsing sets all of it: it needs no clearing. */
struct http_head {
    struct slice method_name, target; /* requests */
    enum http_verb method;
    int status; /* responses */
    struct slice reason;
    int minor_version; /* 0 or 1 */
    enum http_framing framing;
    int64_t content_length; /* as declared, also by HEAD and 304; or HTTP_LENGTH_UNKNOWN */
    bool is_http2;          /* it came as frames, and was written out as HTTP/1.1 to be parsed */
    bool keep_alive;        /* the connection may carry another message after this one */
    bool upgrade;           /* HTTP/1.1, with Upgrade and Connection: upgrade */
    bool simple;            /* RFC 1945's Simple-Request, whose answer is the body alone */
    bool doubtful;          /* a response that others might read otherwise: not to be stored */
    uint64_t present;       /* the set of known fields that occur */
    /*
     * Empty, unless a response has more fields than fit. Then it is all of their lines, which only
     * http_write_fields() reads, and `fields` is full, with the first lines of each known field.
     */
    struct slice crowded_lines;
    size_t field_count;
    struct http_field fields[HTTP_FIELD_LIMIT];
};

/* Why a message is refused. `status` is the answer to a request; `cause` is a constant phrase. */
struct http_fault {
    int status;
    const char *cause;
};

enum http_progress {
    HTTP_INCOMPLETE,
    HTTP_COMPLETE,
    HTTP_INVALID,
};

/*
 * Looks for the end of a head. `*length` is 0 at first and carries the search from call to call,
 * so that trickled input costs linear time; on HTTP_COMPLETE it is the head's length, with any
 * empty lines before it. Input that is over a limit, or plainly is not HTTP, is HTTP_INVALID.
 */
enum http_progress http_find_request(struct slice input, size_t *length, struct http_fault *fault);
enum http_progress http_find_response(struct slice input, size_t *length, struct http_fault *fault);

/*
 * `text` is exactly one head. Both may rewrite it in place to mend lines; text that Larder wrote
 * is never changed. A request must be beyond dispute. A response may be as sloppy as browsers
 * allow, and loses the lines that are no fields. After a failure the head has no fields, but a
 * request keeps as much of its method and target as was read, for the log.
 */
bool http_parse_request(char *text, size_t length, struct http_head *request,
                        struct http_fault *fault);
bool http_parse_response(char *text, size_t length, enum http_verb method,
                         struct http_head *response, struct http_fault *fault);

/* Whether the first bytes show that no status line is coming (RFC 1945 section 6). */
bool http_is_simple_response(struct slice input, bool has_ended);

/* The head that such a response would have had. All of the input is its body. */
void http_make_simple_response(struct http_head *head);

static inline bool http_is_response(const struct http_head *head)
{
    return head->status != 0;
}

static inline bool http_has(const struct http_head *head, enum http_field_id id)
{
    return (head->present & HTTP_BIT(id)) != 0;
}

static inline bool http_has_credentials(const struct http_head *request)
{
    return http_has(request, HTTP_AUTHORIZATION) || http_has(request, HTTP_COOKIE);
}

/* The value of the field's first line; empty if there is none. */
struct slice http_value(const struct http_head *head, enum http_field_id id);

/* Whether a comma-separated field has this member, in any case, on any of its lines. */
bool http_lists(const struct http_head *head, enum http_field_id id, struct slice member);

/* Whether Via names this recipient, which means that the message has come round in a loop. */
bool http_came_through(const struct http_head *head, struct slice pseudonym);

/* Whether the message takes part in NTLM or Negotiate, which authenticate a whole connection. */
bool http_authenticates_connection(const struct http_head *head);

bool http_method_is_safe(enum http_verb method);
bool http_method_is_idempotent(enum http_verb method);
const char *http_reason(int status); /* empty for a status that is not registered */

/* Writes "HTTP/1.1 status reason" and CRLF. */
void http_write_status_line(struct buffer *output, int status, struct slice reason);
void http_write_field(struct buffer *output, struct slice name, struct slice value);

/* Writes the end-to-end fields that are not in the set `except`. Never Content-Length. */
void http_write_fields(struct buffer *output, const struct http_head *head, uint64_t except);
