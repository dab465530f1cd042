#include "upstream/parents.h"

#include "base/clock.h"
#include "base/counters.h"

#define RETRY_AFTER (5 * SECOND)
/* Longer, since each try holds up a request. */
#define RETRY_AFTER_SILENCE MINUTE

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
