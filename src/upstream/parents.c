#include "upstream/parents.h"

#include "base/clock.h"
#include "base/counters.h"
#include "http/message.h"

#include <openssl/evp.h>

#define RETRY_AFTER (5 * SECOND)
/* Longer, since each try holds up a request. */
#define RETRY_AFTER_SILENCE MINUTE
#define PEEK_SIZE (4 * KIB)

/* Times are by clock_steady(). */
struct parent_state {
    int64_t retry_at; /* 0: it is up */
    int64_t heard_at;
    int64_t silence; /* how long requests have waited in vain since then */
};

void parent_health_init(struct parent_health *health, const struct settings *settings)
{
    health->settings = settings;
    health->states = allocate(settings->parent_count * sizeof *health->states);
}

void parent_health_destroy(struct parent_health *health)
{
    free(health->states);
}

/* NULL if the walk began before a reload. */
static struct parent_state *state_of(const struct parent_walk *walk, const struct parent *parent)
{
    if (walk->settings != walk->health->settings)
        return NULL;
    return &walk->health->states[parent - walk->settings->parents];
}

static bool is_avoided(const struct parent_walk *walk, const struct parent *parent)
{
    const struct parent_state *state = state_of(walk, parent);

    return state != NULL && state->retry_at != 0 && state->retry_at > clock_steady();
}

const struct parent *parent_next(struct parent_walk *walk)
{
    size_t count = walk->settings->parent_count;

    while (walk->step < 2 * count) {
        bool last_resort = walk->step >= count;
        size_t index = walk->step++ % count;
        uint64_t bit = index < 64 ? UINT64_C(1) << index : 0;
        const struct parent *parent = &walk->settings->parents[index];

        if ((walk->tried & bit) == 0 && !domain_set_contains(parent->bypass, walk->host) &&
            (last_resort || !is_avoided(walk, parent))) {
            walk->tried |= bit;
            return parent;
        }
    }
    return NULL;
}

void parent_note_trying(struct parent_walk *walk, const struct parent *parent)
{
    struct parent_state *state = state_of(walk, parent);
    const struct settings *settings = walk->settings;

    if (state != NULL && state->retry_at != 0)
        state->retry_at = clock_steady() + settings->timeouts.connect +
                          (state->silence > 0 ? parent_patience(settings) : 0);
}

void parent_note_up(struct parent_walk *walk, const struct parent *parent)
{
    struct parent_state *state = state_of(walk, parent);

    if (state == NULL)
        return;
    if (state->retry_at != 0)
        log_notice("parent %s port %d is back", parent->host, parent->port);
    *state = (struct parent_state){.heard_at = clock_steady()};
}

static void avoid(struct parent_state *state, const struct parent *parent, const char *cause,
                  int64_t duration)
{
    counter_add(COUNTER_PARENT_FAILURES, 1);
    if (state == NULL)
        return;
    if (state->retry_at == 0)
        log_warning("parent %s port %d is down: %s", parent->host, parent->port, cause);
    state->retry_at = clock_steady() + duration;
}

void parent_note_down(struct parent_walk *walk, const struct parent *parent, const char *cause)
{
    avoid(state_of(walk, parent), parent, cause, RETRY_AFTER);
}

/* By then a parent like Larder would have told of an origin that it cannot reach. */
int64_t parent_patience(const struct settings *settings)
{
    const struct timeout_settings *timeouts = &settings->timeouts;

    return MAX(MIN(timeouts->dns + timeouts->connect, timeouts->response / 2), 1);
}

bool parent_note_silence(struct parent_walk *walk, const struct parent *parent, int64_t since)
{
    struct parent_state *state = state_of(walk, parent);

    if (state == NULL || state->heard_at > since)
        return false;
    state->silence += clock_steady() - since;
    if (state->silence < parent_patience(walk->settings))
        return false;
    avoid(state, parent, "it accepts connections and answers nothing", RETRY_AFTER_SILENCE);
    return true;
}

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

static int judge_reply(struct parent_talk *talk)
{
    struct http_head head;
    struct http_fault fault;

    if (!http_parse_response(talk->reply.memory, talk->reply.end, HTTP_METHOD_CONNECT, &head,
                             &fault))
        return give_up(talk, fault.cause);
    if (head.status >= 200)
        talk->status = head.status;
    buffer_clear(&talk->reply);
    talk->searched = 0;
    return head.status < 300 ? 0 : IO_FAILED;
}

/* Looks before it reads, because whatever follows the head belongs to the tunnel. */
static int read_reply(struct parent_talk *talk, struct connection *connection)
{
    struct http_fault fault;
    char *room = buffer_reserve(&talk->reply, PEEK_SIZE);
    size_t known = buffer_length(&talk->reply);
    ssize_t count = connection_peek(connection, room, PEEK_SIZE);

    if (count == IO_AGAIN)
        return IO_AGAIN;
    if (count <= 0)
        return give_up(talk,
                       count == 0 ? "it closed the connection" : connection_error(connection));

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
    return progress == HTTP_COMPLETE ? judge_reply(talk) : 0;
}

int parent_talk_continue(struct parent_talk *talk, struct connection *connection)
{
    while (buffer_length(&talk->request) > 0) {
        ssize_t count = connection_write_slice(connection, buffer_slice(&talk->request));
        if (count < 0)
            return count == IO_AGAIN ? IO_AGAIN : give_up(talk, connection_error(connection));
        buffer_consume(&talk->request, (size_t)count);
    }

    int result = 0;
    while (result == 0 && talk->status == 0)
        result = read_reply(talk, connection);
    return result;
}

void parent_talk_end(struct parent_talk *talk)
{
    buffer_free(&talk->request);
    buffer_free(&talk->reply);
    *talk = (struct parent_talk){0};
}
