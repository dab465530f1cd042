/* Sending a reply: its head, then the body as the reader finds it, and what to do at a gap. */
#include "proxy/exchange.h"

/* A piece this small is copied behind what waits to be sent, so that both go in one plain write. */
#define COPY_LIMIT (4 * KIB)
#define OUTPUT_LIMIT (16 * KIB)
/* A stream's viewers share fills and windows, so a byte can slip away from one more than once. */
#define STREAM_REPAIR_LIMIT 8

static const struct timeout_settings *timeouts(const struct client *client)
{
    return &client->exchange->request->settings->timeouts;
}

/* A socket calls for more only when a third of its buffer is free, which a slow reader puts off. */
static enum step_result write_once_more(struct client *client)
{
    client->exchange->is_stalled = true;
    return client_go(client, client->exchange->blocked_step);
}

static enum step_result after_write(struct client *client, ssize_t count)
{
    struct exchange *exchange = client->exchange;

    if (count == IO_FAILED)
        return STEP_END;
    if (count == IO_AGAIN && exchange->is_stalled)
        return client_give_up(client);
    if (count == IO_AGAIN) {
        exchange->blocked_step = client->step;
        return client_wait(client, timeouts(client)->stall, write_once_more);
    }
    exchange->is_stalled = false;
    exchange->report.bytes += count;
    client->on_timeout = NULL;
    return STEP_AGAIN;
}

/* Writes the buffer, and behind it bytes that the reader has in hand. */
static enum step_result write_out(struct client *client, struct buffer *buffer, struct slice bytes,
                                  bool more)
{
    struct slice pending = buffer_slice(buffer);
    struct iovec parts[] = {{(void *)pending.data, pending.length},
                            {(void *)bytes.data, bytes.length}};
    ssize_t count = connection_write(client->connection, &parts[pending.length == 0],
                                     (pending.length > 0) + (bytes.length > 0), more);

    if (count > 0)
        buffer_consume(buffer, MIN((size_t)count, pending.length));
    if (count > (ssize_t)pending.length)
        reader_advance(&client->exchange->reader, (size_t)count - pending.length);
    return after_write(client, count);
}

static enum step_result write_output(struct client *client, struct slice bytes, bool more)
{
    client->exchange->may_start_over = false;
    return write_out(client, &client->exchange->output, bytes, more);
}

enum step_result send_interim(struct client *client)
{
    enum step_result result = STEP_AGAIN;

    while (result == STEP_AGAIN && buffer_length(&client->exchange->interim) > 0)
        result = write_out(client, &client->exchange->interim, SLICE(""), false);
    return result;
}

static enum step_result conclude(struct client *client)
{
    const struct exchange *exchange = client->exchange;
    const struct request *request = exchange->request;
    bool keep_alive = exchange->keep_alive;
    /* Such a client sends nothing more, so closing at once cannot turn into a reset. */
    bool said_last_word = request->url_text.length > 0 && !request->head.keep_alive &&
                          !request->has_body && buffer_length(&client->input) == 0 &&
                          !connection_is_secure(client->connection);

    /* The origin has answered early and is still reading. */
    if (exchange->fetching.fetch != NULL && exchange->fetching.upload != NULL) {
        client->on_timeout = NULL;
        return STEP_WAIT;
    }
    if (exchange->then != NULL)
        return exchange->then(client);
    if (exchange->framing == HTTP_UNTIL_CLOSE)
        connection_set_abortive(client->connection, false);
    exchange_end(client);
    if (keep_alive)
        return client_go(client, client_read_request);
    return said_last_word ? STEP_END : client_go(client, client_linger);
}

static enum step_result send_the_rest(struct client *client)
{
    if (buffer_length(&client->exchange->output) == 0)
        return conclude(client);
    return write_output(client, SLICE(""), false);
}

/* The client gets what there is, and then a close that its framing shows to be too early. */
static enum step_result break_off(struct client *client)
{
    if (detour_end(client->exchange))
        return client_go(client, send_reply);
    if (client->exchange->may_start_over)
        return consult_origin_instead(client);
    if (buffer_length(&client->exchange->output) == 0)
        return STEP_END;
    client->step = break_off;
    return write_output(client, SLICE(""), false);
}

static enum step_result send_bytes(struct client *client, struct slice bytes)
{
    struct exchange *exchange = client->exchange;
    bool chunked = exchange->framing == HTTP_CHUNKED;

    if (buffer_length(&exchange->output) >= OUTPUT_LIMIT)
        return write_output(client, SLICE(""), false);
    if (!chunked && bytes.length > COPY_LIMIT)
        return write_output(client, bytes, false);

    if (chunked)
        http_write_chunk(&exchange->output, bytes);
    else
        buffer_append(&exchange->output, bytes);
    reader_advance(&exchange->reader, bytes.length);
    return STEP_AGAIN;
}

static enum step_result send_loan(struct client *client, struct spool_loan loan)
{
    if (buffer_length(&client->exchange->output) > 0) {
        enum step_result result = write_output(client, SLICE(""), true);
        if (result != STEP_AGAIN || buffer_length(&client->exchange->output) > 0)
            return result;
    }

    ssize_t count =
        connection_send_file(client->connection, loan.descriptor, loan.offset, loan.length);
    if (count > 0)
        reader_advance(&client->exchange->reader, (size_t)count);
    return after_write(client, count);
}

static enum step_result end_of_span(struct client *client)
{
    struct exchange *exchange = client->exchange;

    if (reply_with_next_part(exchange))
        return STEP_AGAIN;
    if (exchange->framing == HTTP_CHUNKED)
        buffer_append(&exchange->output, HTTP_LAST_CHUNK);
    return client_go(client, send_the_rest);
}

static enum step_result give_up_disk(struct client *client)
{
    reader_give_up_disk(&client->exchange->reader);
    return client_go(client, send_reply);
}

static enum step_result wait_for_bytes(struct client *client)
{
    const struct exchange *exchange = client->exchange;

    if (buffer_length(&exchange->output) > 0 &&
        !(exchange->may_start_over && reader_waits_for_disk(&exchange->reader)))
        return write_output(client, SLICE(""), false);
    connection_watch(client->connection);
    if (connection_peer_reset(client->connection))
        return STEP_END;
    if (reader_waits_for_disk(&exchange->reader))
        return client_wait(client, request_disk_patience(exchange->request), give_up_disk);
    client->on_timeout = NULL; /* the fetch has its own limit */
    return STEP_WAIT;
}

static void repair_answered(struct fetch_owner *owner, const struct answer *answer)
{
    struct exchange *exchange = CONTAINER_OF(owner, struct exchange, fetching);
    struct object *copy = answer->stored.object;
    bool repaired = answer->kind == ANSWER_JOINED;

    exchange_note_origin(exchange, answer);
    if (repaired)
        exchange->report.result = RESULT_MISS;
    if (repaired && copy != NULL) {
        reader_replay(&exchange->reader, copy);
        object_release(exchange->source.object);
        exchange->source.object = object_hold(copy);
    }
    exchange_resume(exchange, client_go(exchange->client, repaired ? send_reply : break_off));
}

/* The next byte was never stored, could not be read, or has left the window of a shared fetch. */
static enum step_result repair(struct client *client)
{
    struct exchange *exchange = client->exchange;
    const struct reader *reader = &exchange->reader;
    bool is_joinable = object_is_joinable(exchange->source.object);
    bool may_replay = reader_can_replay(reader) && exchange->part == 0;
    int repairs = exchange->repaired_at == reader->position + 1 ? exchange->repairs : 0;
    struct fetch_order order = {is_joinable ? FETCH_GAP : FETCH_REPLAY,
                                exchange->request,
                                exchange->source,
                                {reader->position, reader->end},
                                .owner = &exchange->fetching};

    if (exchange->may_start_over || !(is_joinable || may_replay) ||
        !request_may_contact_origin(exchange->request) ||
        exchange->request->head.method != HTTP_METHOD_GET || repairs >= STREAM_REPAIR_LIMIT)
        return break_off(client);
    exchange->fetching.answered = repair_answered;
    if (!fetch_start(&order))
        return STEP_AGAIN;
    exchange->repaired_at = reader->position + 1;
    exchange->repairs = repairs + 1;
    return client_go(client, exchange_await);
}

enum step_result send_reply(struct client *client)
{
    struct exchange *exchange = client->exchange;
    enum step_result result = send_interim(client);
    struct piece piece = {0};

    if (result != STEP_AGAIN)
        return result;
    switch (reader_next(&exchange->reader, &piece)) {
    case READ_BYTES:
        return send_bytes(client, piece.bytes);
    case READ_LOAN:
        return send_loan(client, piece.loan);
    case READ_END:
        return end_of_span(client);
    case READ_WAIT:
        return wait_for_bytes(client);
    case READ_MISSING:
        return repair(client);
    case READ_DENIED:
        exchange->may_start_over = false;
        detour_begin(exchange);
        return STEP_AGAIN;
    default:
        return break_off(client);
    }
}
