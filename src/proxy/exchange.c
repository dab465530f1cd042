#include "proxy/exchange.h"

#include "cache/purge.h"
#include "http/storage.h"

#define SPARE_BUFFER_LIMIT (32 * KIB)

void exchange_begin(struct client *client)
{
    struct exchange *exchange = spares_take(&client->worker->spare_exchanges, sizeof *exchange);

    memset(exchange, 0, offsetof(struct exchange, interim));
    exchange->client = client;
    exchange->request = request_create(client->worker, &client->address);
    exchange->began = clock_steady();
    exchange->fetching.interim = reply_with_interim;
    exchange->fetching.reader = &exchange->reader;
    exchange->fetching.wake = &client->task;
    client->exchange = exchange;
}

void exchange_free(void *spare)
{
    struct exchange *exchange = spare;

    buffer_free(&exchange->interim);
    buffer_free(&exchange->output);
    buffer_free(&exchange->content_type);
    buffer_free(&exchange->via);
    buffer_free(&exchange->personal);
    free(exchange);
}

void exchange_drop_source(struct exchange *exchange)
{
    reader_close(&exchange->reader);
    stored_release(&exchange->source);
    object_release(exchange->bypassed);
    exchange->bypassed = NULL;
}

void exchange_note_origin(struct exchange *exchange, const struct answer *answer)
{
    exchange->report.peer = answer->peer;
    exchange->report.through_parent = answer->through_parent;
    exchange->cache_status.forward_status = answer->head != NULL ? answer->head->status : 0;
    if ((answer->stored.response != NULL || answer->kind == ANSWER_JOINED) && !answer->is_foreign &&
        exchange->head_length == 0)
        http_write_personal_fields(&exchange->personal, answer->head);
}

static void submit_report(struct exchange *exchange)
{
    const struct request *request = exchange->request;
    const struct http_head *head = &request->head;
    const struct inspection *inspection = exchange->client->inspection;
    struct report *report = &exchange->report;

    if (exchange->tunnel != NULL)
        report->bytes += tunnel_bytes_to_client(exchange->tunnel);
    report->finished = clock_wall();
    report->duration = clock_steady() - exchange->began;
    report->client = request->client;
    report->body_bytes = MAX(report->bytes - exchange->head_length, 0);
    report->minor_version = head->minor_version;
    report->method = head->method_name;
    report->url = request->url_text.length > 0 ? request->url_text : head->target;
    report->host = request->url.host;
    report->user = slice_from(inspection != NULL ? inspection->user : exchange->password.user);
    report->content_type = buffer_slice(&exchange->content_type);
    report->referer = http_value(head, HTTP_REFERER);
    report->user_agent = http_value(head, HTTP_USER_AGENT);
    reporter_submit(request->worker->reporter, &request->settings->log, report);
}

static void cancel_jobs(struct exchange *exchange)
{
    fetch_disown(&exchange->fetching);
    if (exchange->password.job != NULL)
        passwords_cancel(exchange->request->snapshot->passwords, &exchange->password);
    if (exchange->purge != NULL)
        purge_release(exchange->purge);
    if (exchange->dial != NULL)
        dial_cancel(exchange->dial);
    if (exchange->tunnel != NULL)
        tunnel_destroy(exchange->tunnel);
    connection_close(exchange->origin);
}

void exchange_end(struct client *client)
{
    struct exchange *exchange = client->exchange;

    submit_report(exchange);
    cancel_jobs(exchange);
    exchange_drop_source(exchange);
    lookup_close(&exchange->lookup);
    request_release(exchange->request);
    buffer_recycle(&exchange->interim, 0);
    buffer_recycle(&exchange->via, 0);
    buffer_recycle(&exchange->personal, 0);
    buffer_recycle(&exchange->output, SPARE_BUFFER_LIMIT);
    buffer_recycle(&exchange->content_type, SPARE_BUFFER_LIMIT);
    if (!spares_keep(&client->worker->spare_exchanges, exchange))
        exchange_free(exchange);
    client->exchange = NULL;
}

/* A client that has only ended its side may still be reading, as HTTP/1.0 scripts often do. */
enum step_result exchange_await(struct client *client)
{
    connection_watch(client->connection);
    if (connection_peer_reset(client->connection))
        return STEP_END;

    enum step_result result = send_interim(client);
    if (result != STEP_AGAIN)
        return result;
    client->on_timeout = NULL;
    return STEP_WAIT;
}

static enum step_result end(struct client *client)
{
    (void)client;
    return STEP_END;
}

void exchange_resume(struct exchange *exchange, enum step_result result)
{
    if (result == STEP_END)
        client_go(exchange->client, end);
    task_post(&exchange->client->task);
}
