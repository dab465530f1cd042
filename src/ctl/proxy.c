#include "ctl/proxy.h"

#include "admin/control_socket.h"
#include "http/url.h"

#include <errno.h>
#include <jansson.h>
#include <netdb.h>
#include <unistd.h>

#define PAGE_LIMIT ((size_t)MIB)
#define READ_SIZE (16 * KIB)

static char *decode_percents(struct slice text)
{
    struct buffer decoded = {0};

    buffer_append_unescaped(&decoded, text);
    buffer_append(&decoded, (struct slice){"", 1});
    return decoded.memory;
}

static void take_url(struct proxy *proxy, struct http_url url)
{
    bool is_ipv6 = memchr(url.host.data, ':', url.host.length) != NULL;

    *proxy = (struct proxy){.host = slice_to_string(url.host), .port = url.port};
    proxy->authority = format_string(is_ipv6 ? "[%s]:%d" : "%s:%d", proxy->host, proxy->port);
    proxy->url = format_string("http://%.*s%s%s", SLICE_PRINT(url.userinfo),
                               url.userinfo.length > 0 ? "@" : "", proxy->authority);
    if (url.userinfo.length > 0) {
        proxy->user = decode_percents(slice_cut(&url.userinfo, ':'));
        proxy->password = decode_percents(url.userinfo);
    }
}

bool proxy_parse(const char *text, struct proxy *proxy, struct failure *failure)
{
    char *whole = format_string("%s%s", strstr(text, "://") != NULL ? "" : "http://", text);
    struct http_url url;
    struct http_fault fault;
    bool is_valid =
        http_parse_url(slice_from(whole), &url, &fault) && !url.secure && url.path.length <= 1;

    if (is_valid)
        take_url(proxy, url);
    free(whole);
    return is_valid || fail(failure, "is not of the form http://[USER:PASSWORD@]HOST:PORT");
}

void proxy_free(struct proxy *proxy)
{
    free(proxy->url);
    free(proxy->authority);
    free(proxy->host);
    free(proxy->user);
    free(proxy->password);
    *proxy = (struct proxy){0};
}

static const char *describe_error(void)
{
    return strerror(errno == EAGAIN || errno == EINPROGRESS ? ETIMEDOUT : errno);
}

/* Returns a socket, or -1. */
static int dial(const struct proxy *proxy, int64_t patience, struct failure *failure)
{
    struct addrinfo *addresses, hints = {.ai_socktype = SOCK_STREAM};
    char port[sizeof "65535"];
    int connection = -1;

    snprintf(port, sizeof port, "%u", proxy->port);
    int error = getaddrinfo(proxy->host, port, &hints, &addresses);
    if (error != 0) {
        fail(failure, "cannot find the proxy %s: %s", proxy->host, gai_strerror(error));
        return -1;
    }
    for (struct addrinfo *each = addresses; each != NULL && connection < 0; each = each->ai_next) {
        connection = socket(each->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
        if (connection >= 0)
            control_socket_set_patience(connection, patience);
        if (connection >= 0 && connect(connection, each->ai_addr, each->ai_addrlen) == 0)
            break;
        fail(failure, "cannot connect to the proxy %s: %s", proxy->authority, describe_error());
        if (connection >= 0)
            close(connection);
        connection = -1;
    }
    freeaddrinfo(addresses);
    return connection;
}

static bool read_to_end(int connection, int64_t patience, struct buffer *reply)
{
    for (int64_t deadline = clock_steady() + patience; clock_steady() < deadline;) {
        ssize_t count = read(connection, buffer_reserve(reply, READ_SIZE), READ_SIZE);
        if (count < 0)
            return false;
        buffer_commit(reply, (size_t)count);
        if (count == 0 || buffer_length(reply) > PAGE_LIMIT)
            return true;
    }
    errno = ETIMEDOUT;
    return false;
}

/* Leaves only the body. */
static bool drop_head(struct buffer *reply, const struct proxy *proxy, const char *path,
                      struct failure *failure)
{
    struct slice text = buffer_slice(reply), line = slice_cut(&text, '\r');
    const char *end =
        reply->memory != NULL ? memmem(reply->memory, buffer_length(reply), "\r\n\r\n", 4) : NULL;

    if (end == NULL || !slice_matches(line, SLICE("HTTP/1.* 200 *")))
        return fail(failure,
                    "%s answered %s with \"%.*s\"; it must be a Larder as new as this one, with "
                    "this machine in access.clients",
                    proxy->authority, path, SLICE_PRINT(slice_first(line, 60)));
    buffer_consume(reply, (size_t)(end + 4 - reply->memory));
    return true;
}

static enum verdict read_page(const struct proxy *proxy, const char *path, int64_t patience,
                              struct buffer *body, struct failure *failure)
{
    int connection = dial(proxy, patience, failure);

    if (connection < 0)
        return VERDICT_NO_ANSWER;

    char *request = format_string("GET %s HTTP/1.0\r\nHost: %s\r\n\r\n", path, proxy->authority);
    bool answered =
        (control_socket_send(connection, request, strlen(request)) &&
         read_to_end(connection, patience, body)) ||
        fail(failure, "no answer from the proxy %s: %s", proxy->authority, describe_error());
    free(request);
    close(connection);
    if (!answered)
        return VERDICT_NO_ANSWER;
    return drop_head(body, proxy, path, failure) ? VERDICT_DONE : VERDICT_FAILED;
}

static int64_t figure(const json_t *page, const char *name)
{
    return MAX(json_integer_value(json_object_get(page, name)), 0);
}

static bool parse_totals(struct slice text, struct totals *totals)
{
    json_t *page = json_loadb(text.data, text.length, 0, NULL);
    bool is_totals = json_is_boolean(json_object_get(page, "inspects"));

    *totals = (struct totals){
        .hits = figure(page, "hits_total"),
        .misses = figure(page, "misses_total"),
        .hit_bytes = figure(page, "hit_bytes_total"),
        .sent_bytes = figure(page, "sent_bytes_total"),
        .tunnel_bytes = figure(page, "tunnel_bytes_total"),
        .connections = figure(page, "client_connections"),
        .is_recovering = figure(page, "cache_recovering") > 0,
        .inspects = json_is_true(json_object_get(page, "inspects")),
        .needs_password = json_is_true(json_object_get(page, "needs_password")),
    };
    json_decref(page);
    return is_totals;
}

enum verdict proxy_read_totals(const struct proxy *proxy, int64_t patience, struct totals *totals,
                               struct failure *failure)
{
    struct buffer body = {0};
    enum verdict verdict = read_page(proxy, "/totals.json", patience, &body, failure);

    if (verdict == VERDICT_DONE && !parse_totals(buffer_slice(&body), totals)) {
        fail(failure, "what answers at %s is not Larder", proxy->authority);
        verdict = VERDICT_FAILED;
    }
    buffer_free(&body);
    return verdict;
}

enum verdict proxy_read_ca(const struct proxy *proxy, int64_t patience, struct certificates *chain,
                           struct failure *failure)
{
    struct buffer body = {0};
    enum verdict verdict = read_page(proxy, "/ca.crt", patience, &body, failure);

    if (verdict == VERDICT_DONE)
        certificates_add_pem(chain, buffer_slice(&body));
    if (verdict == VERDICT_DONE && chain->count == 0) {
        fail(failure, "/ca.crt at %s holds no certificate", proxy->authority);
        verdict = VERDICT_FAILED;
    }
    buffer_free(&body);
    return verdict;
}
