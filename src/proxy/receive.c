/* Reading a fetch's response: the head for judge.c, and the body into the fill. */
#include "proxy/fetch_state.h"

#include "base/counters.h"

#define READ_SIZE (32 * KIB)
#define INTERIM_LIMIT 1000

static enum step_result wait_for_origin(struct fetch *fetch, int64_t limit)
{
    /* One that is in the middle of a long body keeps no buffer that it does not need. */
    if (fetch->answered && buffer_length(&fetch->input) == 0)
        buffer_free(&fetch->input);
    return fetch_wait(fetch, limit);
}

static ssize_t read_input(struct fetch *fetch)
{
    struct connection *connection = fetch->attempt.uplink.connection;

    if (!connection_may_read(connection))
        return IO_AGAIN;

    ssize_t count =
        connection_read(connection, buffer_reserve(&fetch->input, READ_SIZE), READ_SIZE);
    if (count > 0)
        buffer_commit(&fetch->input, (size_t)count);
    return count;
}

static enum step_result refuse(struct fetch *fetch, const char *cause)
{
    struct problem problem;

    problem_set(&problem, PROBLEM_BAD_RESPONSE, 502, "The response from %.*s cannot be used: %s.",
                SLICE_PRINT(fetch->url.host), cause);
    return fetch_fail(fetch, &problem);
}

static enum step_result try_a_new_connection(struct fetch *fetch)
{
    fetch->fresh_connection = true;
    fetch->attempt.reusable = false;
    return fetch_again(fetch);
}

static enum step_result lose_parent(struct fetch *fetch, const char *cause)
{
    const struct attempt *attempt = &fetch->attempt;
    const struct parent *parent = attempt->uplink.relay;
    struct problem problem;

    dial_note_relay(fetch->worker->dialer, &attempt->order, &attempt->uplink, cause);
    if (fetch_is_repeatable(fetch) &&
        ++fetch->parents_lost < fetch->request->settings->parent_count)
        return try_a_new_connection(fetch);
    problem_set(&problem, PROBLEM_UNREACHABLE, 502,
                "The parent proxy %s port %d did not answer: %s.", parent->host, parent->port,
                cause);
    return fetch_fail(fetch, &problem);
}

static enum step_result lose_connection(struct fetch *fetch, ssize_t count)
{
    const struct uplink *uplink = &fetch->attempt.uplink;
    struct problem problem;

    if (uplink->reused && !fetch->attempt.heard)
        return try_a_new_connection(fetch);
    if (uplink->relay != NULL && !fetch->attempt.heard)
        return lose_parent(fetch, count == 0 ? "it closed the connection"
                                             : connection_error(uplink->connection));
    problem_set(&problem, PROBLEM_UNREACHABLE, 502,
                "The connection to %.*s was closed before the response had come (%s).",
                SLICE_PRINT(fetch->url.host),
                count == 0 ? "by the other side" : connection_error(uplink->connection));
    return fetch_fail(fetch, &problem);
}

static enum step_result upgrade(struct fetch *fetch, const struct http_head *head)
{
    struct uplink *uplink = &fetch->attempt.uplink;

    if (!fetch->request->wants_upgrade || !http_has(head, HTTP_UPGRADE) || !fetch->attempt.sent)
        return refuse(fetch, "it switches protocols unasked");
    if (fetch->owner != NULL) {
        fetch_answer(fetch, (struct answer){ANSWER_UPGRADED, .head = head,
                                            .connection = uplink->connection,
                                            .early = buffer_slice(&fetch->input)});
        uplink->connection = NULL;
    }
    return fetch_finish(fetch, FILL_STOPPED);
}

static enum step_result take_head(struct fetch *fetch, struct http_head *head)
{
    struct attempt *attempt = &fetch->attempt;
    enum step_result result;

    if (attempt->uplink.relay != NULL)
        dial_note_relay(fetch->worker->dialer, &attempt->order, &attempt->uplink, NULL);
    if (head->status == 101)
        return upgrade(fetch, head);
    if (head->status < 200) {
        if (++attempt->interim_count > INTERIM_LIMIT)
            return refuse(fetch, "it is nothing but interim responses");
        fetch_note_progress(fetch);
        if (fetch->owner != NULL)
            fetch->owner->interim(fetch->owner, head);
        return STEP_AGAIN;
    }
    /* Some servers announce in this way that they are closing an idle connection. */
    if (head->status == 408 && attempt->uplink.reused)
        return try_a_new_connection(fetch);
    if (head->status == 407 && attempt->uplink.relay != NULL)
        return refuse(fetch, "the parent proxy wants credentials that Larder does not have (407)");

    http_body_start(&attempt->body, head);
    attempt->accepted = head->status < 300;
    /* A connection that one client has logged in on must never carry another's request. */
    attempt->reusable = head->keep_alive && !http_authenticates_connection(&fetch->request->head);
    if (fetch_follow_redirect(fetch, head, &result))
        return result;
    fetch_inherit_vary(fetch, head);
    return fetch_judge(fetch, head);
}

static enum step_result parse_head(struct fetch *fetch)
{
    char *text = fetch->input.memory + fetch->input.start;
    size_t length = fetch->attempt.scanned;
    struct http_head head;
    struct http_fault fault;

    fetch->attempt.scanned = 0;
    buffer_consume(&fetch->input, length);
    if (!http_parse_response(text, length, fetch->request->head.method, &head, &fault))
        return refuse(fetch, fault.cause);
    return take_head(fetch, &head);
}

enum step_result fetch_receive_head(struct fetch *fetch)
{
    const struct timeout_settings *timeouts = &fetch->request->settings->timeouts;
    struct attempt *attempt = &fetch->attempt;
    enum step_result sending = fetch_send(fetch);
    struct http_fault fault;

    if (sending == STEP_END)
        return STEP_END;
    if (buffer_length(&fetch->input) > 0) {
        enum http_progress progress =
            http_find_response(buffer_slice(&fetch->input), &attempt->scanned, &fault);
        if (progress != HTTP_INCOMPLETE)
            return progress == HTTP_COMPLETE ? parse_head(fetch) : refuse(fetch, fault.cause);
    }

    ssize_t count = read_input(fetch);
    if (count == IO_AGAIN && sending == STEP_WAIT)
        return fetch_wait(fetch, attempt->sent ? timeouts->response : timeouts->stall);
    if (count == 0 || count == IO_FAILED)
        return lose_connection(fetch, count);
    attempt->heard |= count > 0;
    return STEP_AGAIN;
}

/* Moves what has been read into the fill, as far as there is room in one block. */
static enum http_progress decode_input(struct fetch *fetch, struct room room, size_t *count)
{
    struct slice input = buffer_slice(&fetch->input), data;
    struct http_fault fault;
    enum http_progress progress;

    do {
        progress =
            http_body_decode(&fetch->attempt.body, &input, room.size - *count, &data, &fault);
        if (data.length > 0)
            memcpy(room.data + *count, data.data, data.length);
        *count += data.length;
    } while (progress == HTTP_INCOMPLETE && input.length > 0 && data.length > 0);
    buffer_consume(&fetch->input, buffer_length(&fetch->input) - input.length);
    return progress;
}

/* Reads bytes that need no decoding straight into the fill. */
static ssize_t read_in_place(struct fetch *fetch, struct room room, enum http_progress *progress)
{
    struct attempt *attempt = &fetch->attempt;
    size_t size = MIN(room.size, (uint64_t)http_body_plain_bytes(&attempt->body));
    struct http_fault fault;

    if (!connection_may_read(attempt->uplink.connection))
        return IO_AGAIN;

    ssize_t count = connection_read(attempt->uplink.connection, room.data, size);
    if (count > 0) {
        struct slice input = {room.data, (size_t)count}, data;
        *progress = http_body_decode(&attempt->body, &input, input.length, &data, &fault);
    }
    return count;
}

/* Returns what connection_read() would: above 0 if it got anywhere, even with no `gained` bytes. */
static ssize_t take_body(struct fetch *fetch, struct room room, size_t *gained,
                         enum http_progress *progress)
{
    if (buffer_length(&fetch->input) > 0) {
        *progress = decode_input(fetch, room, gained);
        return 1;
    }
    if (room.size == 0 || http_body_plain_bytes(&fetch->attempt.body) == 0)
        return read_input(fetch);

    ssize_t count = read_in_place(fetch, room, progress);
    *gained = (size_t)MAX(count, 0);
    return count;
}

static enum step_result receive_into(struct fetch *fetch, struct room room, bool has_readers)
{
    struct attempt *attempt = &fetch->attempt;
    struct room unused = {room.data + attempt->withheld, room.size - attempt->withheld,
                          room.is_last};
    enum http_progress progress = HTTP_INCOMPLETE;
    size_t gained = 0;

    if (unused.size == 0 && buffer_length(&fetch->input) > 0 &&
        http_body_plain_bytes(&attempt->body) > 0)
        return refuse(fetch, "its body is longer than it should be");

    ssize_t count = take_body(fetch, unused, &gained, &progress);
    bool has_ended =
        progress == HTTP_COMPLETE || (count == 0 && attempt->body.framing == HTTP_UNTIL_CLOSE);
    counter_add(COUNTER_ORIGIN_BYTES, (int64_t)gained);
    /* With nobody reading, progress does not hold off the timeout, so a trickle ends. */
    if (gained > 0 && has_readers)
        fetch_note_progress(fetch);

    /* The last byte makes a client's response whole, so the origin's must be whole first. */
    gained += attempt->withheld;
    attempt->withheld = room.is_last && gained == room.size && !has_ended ? gained : 0;
    if (gained > attempt->withheld)
        fill_commit(fetch->fill, gained);

    if (has_ended && fill_is_short(fetch->fill))
        return refuse(fetch, "its body is shorter than it should be");
    if (has_ended)
        return fetch_finish(fetch, FILL_COMPLETE);
    if (progress == HTTP_INVALID)
        return refuse(fetch, "its chunks are malformed");
    if (count == 0 || count == IO_FAILED)
        return lose_connection(fetch, count);
    return count == IO_AGAIN ? STEP_WAIT : STEP_AGAIN;
}

static void note_pause(struct fetch *fetch, bool paused)
{
    if (paused && fetch->paused_since == 0) {
        fetch->paused_since = clock_steady();
    } else if (!paused && fetch->paused_since != 0) {
        fetch->began += clock_steady() - fetch->paused_since;
        fetch->paused_since = 0;
    }
}

enum step_result fetch_receive_body(struct fetch *fetch)
{
    enum step_result sending = fetch_send(fetch);
    if (sending == STEP_END)
        return STEP_END;

    struct room room = {0};
    enum fill_state state = fill_room(fetch->fill, &room);
    bool paused = state == FILL_PAUSED || state == FILL_WAITS_FOR_DISK;
    note_pause(fetch, paused);
    fetch->fill_state = state;
    if (state == FILL_UNWANTED)
        return fetch_finish(fetch, FILL_STOPPED);

    enum step_result result = paused ? STEP_WAIT : receive_into(fetch, room, state == FILL_READY);
    if (result == STEP_WAIT && sending == STEP_WAIT)
        return wait_for_origin(fetch, state == FILL_WAITS_FOR_DISK
                                          ? request_disk_patience(fetch->request)
                                          : fetch->request->settings->timeouts.stall);
    return result == STEP_END ? STEP_END : STEP_AGAIN;
}
