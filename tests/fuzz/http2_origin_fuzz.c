/*
 * The input is what an origin sends on a connection with one request. Each head that comes out must
 * be one that HTTP/1 would frame alike, and a body that ends well must have its declared length.
 */
#include "fuzz/fuzz.h"
#include "http/extent.h"
#include "upstream/dialer.h"
#include "upstream/session.h"

#include <unistd.h>

static void stop_loop(void *loop)
{
    loop_stop(loop);
}

static enum upstream_status next_head(struct upstream *upstream, struct http_head *head)
{
    enum upstream_status status;

    while ((status = upstream_http2.read_head(upstream, head)) == UPSTREAM_WAIT)
        loop_run(upstream->dialer->loop);
    return status;
}

static void read_response(struct upstream *upstream)
{
    struct http_head head;
    enum upstream_status status;
    char room[1000];
    size_t length = 0;

    do {
        if (next_head(upstream, &head) != UPSTREAM_DONE)
            return;
        ENSURE(head.status != 101 && !http_has(&head, HTTP_TRANSFER_ENCODING) &&
               !http_has(&head, HTTP_CONNECTION));
    } while (head.status < 200);

    int64_t declared = http_body_length(&head);
    do {
        status = upstream_http2.read_body(upstream, room, sizeof room, &length);
        if (status == UPSTREAM_WAIT)
            loop_run(upstream->dialer->loop);
    } while (status == UPSTREAM_MOVED || status == UPSTREAM_WAIT);
    ENSURE(status == UPSTREAM_FAILED || head.doubtful || declared == HTTP_LENGTH_UNKNOWN ||
           declared == (int64_t)length);
}

FUZZ_TARGET(http2_origin)
{
    static struct settings settings = {.timeouts.origin_idle = INT32_MAX};
    static struct http_head head = {.method_name = SLICE_INITIALISER("GET"),
                                    .method = HTTP_METHOD_GET};
    struct snapshot snapshot = {.settings = &settings};
    struct upstream_request request = {.order.snapshot = &snapshot,
                                       .head = &head,
                                       .url = &(struct http_url){.authority = SLICE("a")}};
    struct dialer dialer = {.loop = loop_create()};
    struct upstream *upstream = upstream_create(&dialer, stop_loop, dialer.loop);
    int ends[2];

    ENSURE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    input = slice_first(input, 64 * KIB);
    ENSURE(write(ends[1], input.data, input.length) == (ssize_t)input.length);
    shutdown(ends[1], SHUT_WR);

    dialer.sharing = sharing_create(dialer.loop);
    upstream->request = &request;
    upstream->attempt = (struct attempt){
        .offers_http2 = true,
        .protocol = &upstream_http2,
        .http2.session = sharing_add_session(
            dialer.sharing, &(struct hop){.connection = connection_open(dialer.loop, ends[0])},
            &request.order, false)};
    upstream_http2.begin(upstream);
    read_response(upstream);
    upstream_stop(upstream, true);
    upstream_destroy(upstream);
    sharing_destroy(dialer.sharing);
    loop_destroy(dialer.loop);
    close(ends[1]);
}
