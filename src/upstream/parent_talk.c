#include "upstream/parent_talk.h"

#include <openssl/evp.h>

#define PEEK_SIZE (4 * KIB)

void parent_write_credentials(struct buffer *output, const struct parent *parent)
{
    if (parent->user == NULL)
        return;

    char *pair = format_string("%s:%s", parent->user, parent->password ? parent->password : "");
    size_t length = strlen(pair);

    buffer_append(output, SLICE("Proxy-Authorization: Basic "));
    uint8_t *room = (uint8_t *)buffer_reserve(output, (length / 3 + 1) * 4 + 1);
    buffer_commit(output, (size_t)EVP_EncodeBlock(room, (uint8_t *)pair, (int)length));
    buffer_append(output, SLICE("\r\n"));
    free(pair);
}

static void write_authority(struct buffer *output, const struct destination *destination)
{
    bool ipv6 = memchr(destination->host.data, ':', destination->host.length) != NULL;

    buffer_printf(output, ipv6 ? "[%.*s]:%d" : "%.*s:%d",
                  (int)(destination->host.length + destination->is_absolute),
                  destination->host.data, destination->port);
}

void parent_talk_begin(struct parent_talk *talk, const struct parent *parent,
                       const struct destination *destination, struct slice via)
{
    struct buffer *request = &talk->request;

    talk->parent = parent;
    talk->destination = destination;
    if (parent->type == PARENT_SOCKS5) {
        socks_begin(&talk->socks, parent, destination, request);
        return;
    }
    buffer_append(request, SLICE("CONNECT "));
    write_authority(request, destination);
    buffer_append(request, SLICE(" HTTP/1.1\r\nHost: "));
    write_authority(request, destination);
    buffer_append(request, SLICE("\r\n"));
    buffer_append(request, via);
    parent_write_credentials(request, parent);
    buffer_append(request, SLICE("\r\n"));
}

static int give_up(struct parent_talk *talk, const char *cause)
{
    talk->cause = cause;
    return IO_FAILED;
}

static int give_up_reading(struct parent_talk *talk, struct connection *connection, ssize_t count)
{
    return give_up(talk, count == 0 ? "it closed the connection" : connection_error(connection));
}

static int take_http_reply(struct parent_talk *talk, struct problem *refusal)
{
    struct http_head head;
    struct http_fault fault;

    if (!http_parse_response(talk->reply.memory, talk->reply.end, HTTP_METHOD_CONNECT, &head,
                             &fault))
        return give_up(talk, fault.cause);
    talk->is_answered = head.status >= 200;
    buffer_clear(&talk->reply);
    talk->searched = 0;
    if (head.status < 300)
        return 0;
    problem_set(refusal, head.status >= 500 ? PROBLEM_UNREACHABLE : PROBLEM_BAD_RESPONSE, 502,
                "The parent proxy %s answered %d when asked for a tunnel to %.*s.",
                talk->parent->host, head.status, SLICE_PRINT(talk->destination->host));
    return IO_FAILED;
}

/* Looks before it reads, because whatever follows the head belongs to the tunnel. */
static int read_http_reply(struct parent_talk *talk, struct connection *connection,
                           struct problem *refusal)
{
    struct http_fault fault;
    char *room = buffer_reserve(&talk->reply, PEEK_SIZE);
    size_t known = buffer_length(&talk->reply);
    ssize_t count = connection_peek(connection, room, PEEK_SIZE);

    if (count <= 0)
        return count == IO_AGAIN ? IO_AGAIN : give_up_reading(talk, connection, count);

    struct slice seen = {talk->reply.memory, known + (size_t)count};
    enum http_progress progress = http_find_response(seen, &talk->searched, &fault);
    if (progress == HTTP_INVALID)
        return give_up(talk, fault.cause);

    size_t wanted = (progress == HTTP_COMPLETE ? talk->searched : seen.length) - known;
    if (connection_read(connection, room, wanted) != (ssize_t)wanted)
        return give_up(talk, "its reply broke off");
    buffer_commit(&talk->reply, wanted);
    talk->received += wanted;
    if (talk->received > HTTP_HEAD_LIMIT)
        return give_up(talk, "its reply is too long");
    return progress == HTTP_COMPLETE ? take_http_reply(talk, refusal) : 0;
}

static int refuse_by_socks(struct parent_talk *talk, enum problem_kind kind, const char *cause,
                           struct problem *refusal)
{
    talk->is_answered = true;
    problem_set(refusal, kind, 502, "The parent proxy %s gave no connection to %.*s: %s.",
                talk->parent->host, SLICE_PRINT(talk->destination->host), cause);
    return IO_FAILED;
}

static int take_socks_reply(struct parent_talk *talk, struct problem *refusal)
{
    struct socks *socks = &talk->socks;

    socks_take_reply(socks, buffer_slice(&talk->reply), &talk->request);
    buffer_clear(&talk->reply);
    if (socks->stage == SOCKS_BROKEN)
        return give_up(talk, socks->cause);
    talk->is_answered = socks->stage >= SOCKS_CONNECTED;
    if (socks->stage <= SOCKS_CONNECTED)
        return 0;
    return refuse_by_socks(
        talk, socks->stage == SOCKS_UNREACHABLE ? PROBLEM_UNREACHABLE : PROBLEM_BAD_RESPONSE,
        socks->cause, refusal);
}

static int read_socks_reply(struct parent_talk *talk, struct connection *connection,
                            struct problem *refusal)
{
    size_t missing = socks_missing(&talk->socks, buffer_slice(&talk->reply));

    if (missing == 0)
        return take_socks_reply(talk, refusal);

    ssize_t count = connection_read_into(connection, &talk->reply, missing);
    /* OpenSSH says no more than this of a destination that it cannot reach. */
    if (count == 0 && talk->socks.stage == SOCKS_CONNECT)
        return refuse_by_socks(talk, PROBLEM_UNREACHABLE, "it hung up", refusal);
    if (count <= 0)
        return count == IO_AGAIN ? IO_AGAIN : give_up_reading(talk, connection, count);
    return 0;
}

static int write_request(struct parent_talk *talk, struct connection *connection)
{
    ssize_t count = connection_write_slice(connection, buffer_slice(&talk->request));

    if (count < 0)
        return count == IO_AGAIN ? IO_AGAIN : give_up(talk, connection_error(connection));
    buffer_consume(&talk->request, (size_t)count);
    return 0;
}

int parent_talk_continue(struct parent_talk *talk, struct connection *connection,
                         struct problem *refusal)
{
    int result = 0;

    while (result == 0 && !talk->is_answered) {
        if (buffer_length(&talk->request) > 0)
            result = write_request(talk, connection);
        else if (talk->parent->type == PARENT_SOCKS5)
            result = read_socks_reply(talk, connection, refusal);
        else
            result = read_http_reply(talk, connection, refusal);
    }
    return result;
}

void parent_talk_end(struct parent_talk *talk)
{
    buffer_free(&talk->request);
    buffer_free(&talk->reply);
    *talk = (struct parent_talk){0};
}
