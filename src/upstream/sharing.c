#include "upstream/sharing.h"

#include "base/clock.h"
#include "base/hash.h"
#include "upstream/session.h"

#define BUCKET_COUNT 256
#define HTTP1_SLOTS 1024
#define HTTP1_MEMORY (10 * MINUTE)
/* What RFC 9113 asks every origin to allow on one connection. A larger burst opens more. */
#define WAITER_LIMIT 100

struct sharing {
    struct loop *loop;
    uint64_t secret;
    int64_t window_bytes;
    struct list sessions[BUCKET_COUNT], handshakes[BUCKET_COUNT];
    struct {
        uint64_t origin;
        int64_t until;
    } http1[HTTP1_SLOTS]; /* one may push out another */
};

struct sharing *sharing_create(struct loop *loop)
{
    struct sharing *sharing = allocate(sizeof *sharing);

    sharing->loop = loop;
    sharing->secret = random_secret();
    for (size_t bucket = 0; bucket < BUCKET_COUNT; bucket++) {
        list_init(&sharing->sessions[bucket]);
        list_init(&sharing->handshakes[bucket]);
    }
    return sharing;
}

void sharing_retire(struct sharing *sharing, bool all)
{
    for (size_t bucket = 0; bucket < BUCKET_COUNT; bucket++) {
        LIST_EACH_SAFE (link, &sharing->sessions[bucket]) {
            struct session *session = CONTAINER_OF(link, struct session, link);
            if (all || session->stream_count == 0)
                session_retire(session);
        }
    }
    if (all)
        memset(sharing->http1, 0, sizeof sharing->http1);
}

void sharing_destroy(struct sharing *sharing)
{
    sharing_retire(sharing, true);
    ENSURE(sharing->window_bytes == 0);
    free(sharing);
}

static uint64_t hash_origin(const struct sharing *sharing, const struct destination *origin)
{
    return hash_bytes(origin->host, sharing->secret + origin->port);
}

bool sharing_needs_http1(const struct sharing *sharing, const struct destination *origin)
{
    uint64_t hash = hash_origin(sharing, origin);

    return sharing->http1[hash % HTTP1_SLOTS].origin == hash &&
           sharing->http1[hash % HTTP1_SLOTS].until > clock_steady();
}

void sharing_note_http1(struct sharing *sharing, const struct destination *origin)
{
    uint64_t hash = hash_origin(sharing, origin);

    sharing->http1[hash % HTTP1_SLOTS].origin = hash;
    sharing->http1[hash % HTTP1_SLOTS].until = clock_steady() + HTTP1_MEMORY;
}

static size_t bucket_of(const struct sharing *sharing, const struct dial_order *order)
{
    return hash_origin(sharing, &order->destination) % BUCKET_COUNT;
}

struct session *sharing_add_session(struct sharing *sharing, const struct hop *hop,
                                    const struct dial_order *order, bool is_shared)
{
    struct session *session = session_create(sharing->loop, hop, order, &sharing->window_bytes);

    session->is_retired = !is_shared;
    if (is_shared)
        list_append(&sharing->sessions[bucket_of(sharing, order)], &session->link);
    return session;
}

static bool serves(struct session *session, const struct dial_order *order)
{
    static const struct address unknown;
    struct problem problem;

    return session->port == order->destination.port &&
           slice_equals_caseless(slice_from(session->host.text), order->destination.host) &&
           session_can_begin(session) &&
           acl_allows(&order->snapshot->acl, order->client, &order->destination,
                      session->hop.through_parent ? &unknown : &session->hop.peer, &problem);
}

struct session *sharing_find_session(struct sharing *sharing, const struct dial_order *order)
{
    LIST_EACH (link, &sharing->sessions[bucket_of(sharing, order)])
        if (serves(CONTAINER_OF(link, struct session, link), order))
            return CONTAINER_OF(link, struct session, link);
    return NULL;
}

static bool may_wait_for(const struct upstream *leader, const struct dial_order *order)
{
    const struct dial_order *its = &leader->request->order;

    return its->snapshot == order->snapshot && its->destination.port == order->destination.port &&
           slice_equals_caseless(its->destination.host, order->destination.host) &&
           leader->attempt.handshake.waiter_count + 1 < WAITER_LIMIT;
}

bool sharing_await_handshake(struct sharing *sharing, struct upstream *upstream)
{
    const struct dial_order *order = &upstream->request->order;
    struct list *bucket = &sharing->handshakes[bucket_of(sharing, order)];
    struct handshake *own = &upstream->attempt.handshake;

    LIST_EACH (link, bucket) {
        struct upstream *leader = CONTAINER_OF(link, struct upstream, attempt.handshake.link);
        if (may_wait_for(leader, order)) {
            list_append(&leader->attempt.handshake.waiters, &own->link);
            leader->attempt.handshake.waiter_count++;
            return own->is_waiter = true;
        }
    }
    list_init(&own->waiters);
    list_append(bucket, &own->link);
    return false;
}

void sharing_end_handshake(struct upstream *upstream, const struct problem *problem)
{
    struct handshake *own = &upstream->attempt.handshake;

    link_remove(&own->link);
    for (struct link *link; own->waiter_count > 0 && (link = list_pop(&own->waiters)) != NULL;) {
        struct upstream *waiter = CONTAINER_OF(link, struct upstream, attempt.handshake.link);
        /* Another client may be allowed what this one is not. */
        waiter->attempt.has_failed = problem != NULL && problem->kind != PROBLEM_DENIED;
        if (waiter->attempt.has_failed)
            waiter->progress.problem = *problem;
        task_post(&waiter->task);
    }
}
