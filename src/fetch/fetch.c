/* The life of a fetch, and the loop that runs its steps. */
#include "fetch/ask.h"
#include "fetch/result.h"
#include "fetch/token.h"

/* Fewer than a fill's window has blocks, so that readers who keep up never need the disk. */
#define STEPS_PER_TURN 8
#define SPARE_BUFFER_LIMIT (4 * KIB)

static enum step (*const steps[])(struct fetch *fetch) = {
    [STEP_SEND] = fetch_send,
    [STEP_RECEIVE_HEAD] = fetch_receive_head,
    [STEP_RECEIVE_TOKEN] = fetch_receive_token,
    [STEP_RECEIVE_BODY] = fetch_receive_body,
    [STEP_FINISH_UPLOAD] = fetch_finish_upload,
};

static void destroy_spare(void *spare)
{
    struct fetch *fetch = spare;

    upstream_destroy(fetch->upstream);
    buffer_free(&fetch->fields);
    free(fetch);
}

void fetch_context_destroy(struct fetch_context *context)
{
    spares_destroy(&context->spare_fetches, destroy_spare);
    request_destroy_spares(context);
    token_forget_all(context);
    buffer_free(&context->scratch);
}

static void destroy(struct fetch *fetch)
{
    ENSURE(fetch->fill == NULL && fetch->lock == NULL);
    if (fetch->owner != NULL) {
        fetch->owner->fetch = NULL;
        if (fetch->owner->upload != NULL)
            task_post(fetch->owner->wake);
    }
    link_remove(&fetch->link);
    task_cancel(&fetch->task);
    deadline_destroy(&fetch->deadline);
    stored_release(&fetch->known);
    request_release(fetch->request);
    buffer_recycle(&fetch->fields, SPARE_BUFFER_LIMIT);
    buffer_free(&fetch->location);
    buffer_free(&fetch->redirect_vary);
    buffer_free(&fetch->redirect_fields);
    buffer_free(&fetch->token_location);
    buffer_free(&fetch->token_text);
    buffer_free(&fetch->token_line);
    hasher_destroy(fetch->hasher);
    spares_keep(&fetch->context->spare_fetches, fetch, destroy_spare);
}

/* Once there is a fill, that knows best who still wants the response. */
static bool is_pointless(struct fetch *fetch)
{
    if (fetch->owner != NULL || fetch->in_background || fetch->fill != NULL)
        return false;
    return fetch->lock == NULL || !cache_lock_has_waiters(fetch->lock);
}

static void run(void *owner)
{
    struct fetch *fetch = owner;

    if (is_pointless(fetch))
        fetch->step = fetch_finish(fetch, FILL_STOPPED);
    for (int count = 0; count < STEPS_PER_TURN && fetch->step != STEP_END; count++) {
        enum step next = steps[fetch->step](fetch);
        if (fetch->wants_probe)
            fetch_start(&(struct fetch_order){FETCH_PROBE, .request = fetch->request});
        fetch->wants_probe = false;
        if (next == STEP_WAIT)
            return;
        if (next != fetch->step)
            deadline_clear(&fetch->deadline);
        fetch->step = next;
    }
    if (fetch->step == STEP_END)
        destroy(fetch);
    else
        task_post(&fetch->task);
}

static void run_task(struct task *task)
{
    run(CONTAINER_OF(task, struct fetch, task));
}

static struct fetch *create(const struct fetch_order *order)
{
    struct fetch_context *context = order->request->context;
    struct fetch *fetch = spares_take(&context->spare_fetches, sizeof *fetch);

    memset(fetch, 0, offsetof(struct fetch, upstream));
    if (fetch->upstream == NULL)
        fetch->upstream = upstream_create(context->dialer, run, fetch);
    fetch->context = context;
    fetch->step = STEP_SEND;
    fetch->purpose = order->purpose;
    fetch->request = request_hold(order->request);
    fetch->in_background = order->owner == NULL;
    fetch->is_apart = order->is_apart;
    fetch->known = stored_hold(order->known);
    fetch->lock = order->lock;
    fetch->epoch = cache_epoch(context->cache);
    fetch->began = clock_steady();
    fetch->trail.url = order->request->url;
    fetch->is_anonymous =
        order->purpose == FETCH_PROBE || order->request->route.entrance == ENTRANCE_MIRROR;
    ask_plan(fetch);
    list_append(&context->fetches, &fetch->link);
    task_init(&fetch->task, loop_tasks(context->loop), run_task);
    deadline_init(&fetch->deadline, context->loop, &fetch->task);
    return fetch;
}

bool fetch_start(const struct fetch_order *order)
{
    struct fetch *fetch = create(order);

    if (order->purpose == FETCH_RANGE) {
        fetch->fill = fill_open_gap(fetch->context->cache_handle, order->known.object,
                                    order->wanted, &fetch->task);
        if (fetch->fill == NULL) {
            destroy(fetch);
            return false;
        }
    }
    if (order->owner != NULL) {
        fetch_disown(order->owner);
        fetch->owner = order->owner;
        fetch->owner->fetch = fetch;
    }
    task_post(&fetch->task);
    return true;
}

void fetch_poke(struct fetch_owner *owner)
{
    if (owner->fetch != NULL && owner->upload != NULL && !owner->upload->done)
        task_post(&owner->fetch->task);
}

void fetch_disown(struct fetch_owner *owner)
{
    if (owner->result.kind != FETCHED_NOTHING_YET) {
        stored_release(&owner->result.stored);
        connection_close(owner->result.connection);
        owner->result = (struct fetch_result){0};
    }
    if (owner->fetch != NULL) {
        owner->fetch->owner = NULL;
        owner->fetch->sent.upload = NULL;
        task_post(&owner->fetch->task);
        owner->fetch = NULL;
    }
}

void fetch_leave_in_background(struct fetch_owner *owner)
{
    /* The lock keeps them to one for each response, however many clients give up waiting. */
    if (owner->fetch != NULL)
        owner->fetch->in_background = owner->fetch->lock != NULL;
    fetch_disown(owner);
}

void fetch_owner_recycle(struct fetch_owner *owner, size_t limit)
{
    struct buffer *texts[] = {&owner->interim,  &owner->head, &owner->content_type,
                              &owner->personal, &owner->via,  &owner->trailers,
                              &owner->early};

    ENSURE(owner->fetch == NULL);
    owner->upload = NULL;
    for (size_t index = 0; index < COUNT_OF(texts); index++)
        buffer_recycle(texts[index], limit);
}

void fetch_end_all(struct fetch_context *context)
{
    LIST_EACH_SAFE (link, &context->fetches) {
        struct fetch *fetch = CONTAINER_OF(link, struct fetch, link);
        fetch_finish(fetch, FILL_STOPPED);
        destroy(fetch);
    }
}
