#include "fetch/rights.h"

#include "base/content_digest.h"
#include "fetch/request.h"

#include <pthread.h>

#define SLOT_COUNT 32768

static const int64_t lifetimes[] = {
    [FACT_MAY_HAVE] = MINUTE,       [FACT_MAY_READ] = MINUTE,        [FACT_IS_THERE] = HOUR,
    [FACT_IS_CLOSED] = 10 * MINUTE, [FACT_WAS_PROBED] = 10 * SECOND,
};

/* Half of a SHA-256, since whoever could make two alike could take another's right. */
struct fingerprint {
    uint64_t first, second;
};

struct slot {
    struct fingerprint fingerprint;
    int64_t until; /* by clock_steady() */
};

struct rights {
    pthread_mutex_t lock;
    struct slot slots[SLOT_COUNT];
};

struct rights *rights_create(void)
{
    struct rights *rights = allocate(sizeof *rights);

    pthread_mutex_init(&rights->lock, NULL);
    return rights;
}

void rights_destroy(struct rights *rights)
{
    pthread_mutex_destroy(&rights->lock);
    free(rights);
}

static void add_part(struct hasher *hasher, struct slice part)
{
    hasher_add(hasher, (struct slice){(const char *)&part.length, sizeof part.length});
    hasher_add(hasher, part);
}

/* Any field may be a credential, unless it is known not to be. */
static void add_credentials(struct hasher *hasher, const struct http_head *head)
{
    for (size_t index = 0; index < head->field_count; index++) {
        const struct http_field *field = &head->fields[index];
        if (!field->hop_by_hop && !http_is_anonymous_field(field->name)) {
            add_part(hasher, field->name);
            add_part(hasher, field->value);
        }
    }
}

static void add_variant(struct hasher *hasher, const struct request *request)
{
    const struct string_list *names = &request->rules.vary;

    for (size_t index = 0; index < request->head.field_count; index++) {
        const struct http_field *field = &request->head.fields[index];
        for (size_t name = 0; name < names->count; name++)
            if (slice_equals_caseless(field->name, slice_from(names->items[name])))
                add_part(hasher, field->value);
    }
}

static struct fingerprint fingerprint_of(const struct request *request, struct claim claim)
{
    enum fact fact = claim.fact;
    bool is_of_repository = fact == FACT_MAY_READ || fact == FACT_IS_CLOSED;
    struct hasher *hasher = hasher_create(DIGEST_SHA256);
    struct fingerprint fingerprint;

    add_part(hasher, (struct slice){(const char *)&fact, sizeof fact});
    add_part(hasher, is_of_repository ? request->rules.repository : request->url_text);
    add_part(hasher, claim.version);
    if (fact == FACT_MAY_HAVE || fact == FACT_MAY_READ)
        add_credentials(hasher, &request->head);
    if (fact == FACT_WAS_PROBED)
        add_variant(hasher, request);
    memcpy(&fingerprint, hasher_finish(hasher).data, sizeof fingerprint);
    hasher_destroy(hasher);
    return fingerprint;
}

static bool holds(const struct slot *slot, struct fingerprint fingerprint)
{
    return slot->fingerprint.first == fingerprint.first &&
           slot->fingerprint.second == fingerprint.second;
}

void rights_note(const struct request *request, struct claim claim)
{
    struct rights *rights = request->context->rights;
    struct slot slot = {fingerprint_of(request, claim), clock_steady() + lifetimes[claim.fact]};

    pthread_mutex_lock(&rights->lock);
    rights->slots[slot.fingerprint.first % SLOT_COUNT] = slot;
    pthread_mutex_unlock(&rights->lock);
}

void rights_forget(const struct request *request, struct claim claim)
{
    struct rights *rights = request->context->rights;
    struct fingerprint fingerprint = fingerprint_of(request, claim);
    struct slot *slot = &rights->slots[fingerprint.first % SLOT_COUNT];

    pthread_mutex_lock(&rights->lock);
    if (holds(slot, fingerprint))
        slot->until = 0;
    pthread_mutex_unlock(&rights->lock);
}

bool rights_know(const struct request *request, struct claim claim)
{
    struct rights *rights = request->context->rights;
    struct fingerprint fingerprint = fingerprint_of(request, claim);

    pthread_mutex_lock(&rights->lock);
    struct slot slot = rights->slots[fingerprint.first % SLOT_COUNT];
    pthread_mutex_unlock(&rights->lock);
    return holds(&slot, fingerprint) && clock_steady() < slot.until;
}
