/* Sending the response: its head, and then the body as the source gives it. */
#include "transaction/await.h"
#include "transaction/head.h"

#include "cache/fill.h"

enum step step_send_head(struct transaction *transaction)
{
    head_send_of_source(transaction);
    return STEP_SEND_BODY;
}

static enum step after_sending(struct transaction *transaction, ssize_t count)
{
    if (count < 0) {
        reader_rest(&transaction->source.reader);
        return await_client(transaction, count);
    }
    meter_spend(&transaction->meter, (size_t)count);
    source_advance(&transaction->source, (size_t)count);
    deadline_clear(&transaction->deadline);
    return STEP_SEND_BODY;
}

/* Cuts `length` to what the client's rate limit allows now. Returns false if that is nothing. */
static bool keep_to_rate(struct transaction *transaction, size_t *length)
{
    struct meter *meter = &transaction->meter;
    const struct source *source = &transaction->source;
    bool is_miss = source->reader.position >= transaction->hit_until;

    /* The daemon's own pages are not limited. */
    if (!meter_may_limit(meter) || source->stored.object == NULL)
        return true;
    *length = meter_allow(meter, *length, is_miss);
    if (meter->limits_misses && transaction->hit_until != HTTP_TO_THE_END)
        object_pace_fills(source->stored.object);
    return *length > 0;
}

static int64_t up_to_a_block(int64_t bytes)
{
    return MIN(MAX(bytes, 0), SPOOL_BLOCK_SIZE);
}

/* A range is fetched in whole blocks, and the client's next range may be a hit on the rest. */
static void charge_for_widening(struct transaction *transaction)
{
    const struct source *source = &transaction->source;
    const struct fetch_result *result = &transaction->fetch.result;
    struct http_span sent = source->ranges.spans[0], fetched = result->span;

    if (source->status == 206 && source->ranges.count == 1 &&
        (result->kind == FETCHED_NEW || result->kind == FETCHED_JOINED))
        rate_claim_owe(&transaction->meter.claim, up_to_a_block(sent.start - fetched.start) +
                                                      up_to_a_block(fetched.end - sent.end));
}

enum step step_send_body(struct transaction *transaction)
{
    struct transport *transport = transaction->transport;
    struct source *source = &transaction->source;
    struct piece piece = {0};

    ENSURE(head_is_sent(transaction));
    enum read_status status = source_next(source, &piece);
    if (status != READ_BYTES && status != READ_LOAN && meter_is_limiting(&transaction->meter))
        meter_rest(&transaction->meter);
    switch (status) {
    case READ_BYTES:
        if (!keep_to_rate(transaction, &piece.bytes.length))
            return await_origin(transaction);
        return after_sending(transaction, transport->methods->send_body(transport, piece.bytes));
    case READ_LOAN:
        if (!keep_to_rate(transaction, &piece.loan.length))
            return await_origin(transaction);
        return after_sending(transaction, transport->methods->send_file(transport, piece.loan));
    case READ_END:
        if (meter_is_limiting(&transaction->meter))
            charge_for_widening(transaction);
        transport->methods->end_body(transport, buffer_slice(&transaction->fetch.trailers));
        return STEP_FINISH;
    case READ_WAIT:
        return reader_waits_for_disk(&source->reader) ? await_disk(transaction, STEP_SEND_BODY)
                                                      : await_origin(transaction);
    case READ_MISSING:
        return STEP_FILL_RANGE;
    case READ_DENIED:
        source_begin_bypass(source, origin_may_stand_in(transaction));
        return STEP_SEND_BODY;
    default:
        return STEP_LOSE_BODY;
    }
}

enum step step_finish(struct transaction *transaction)
{
    int outcome = transaction->transport->methods->flush(transaction->transport);

    if (outcome != 0)
        return await_client(transaction, outcome);
    deadline_clear(&transaction->deadline);
    /* The origin may have answered early and still be reading. Its fetch has a time limit. */
    return transaction->fetch.fetch != NULL && transaction->fetch.upload != NULL ? STEP_WAIT
                                                                                 : STEP_DONE;
}

/* The client gets what there is, and then an end that shows it to be too early. */
enum step step_break_off(struct transaction *transaction)
{
    int outcome = transaction->transport->methods->flush(transaction->transport);

    return outcome != 0 ? await_client(transaction, outcome) : STEP_BROKEN;
}
