#include "policy/knapsack.h"

/* The paper's s-list or b-list: the candidates that are worse than the newcomer, worst first. */
struct ranking {
    struct candidate **candidates;
    size_t next, count;
};

struct contest {
    const struct candidate *newcomer;
    int64_t unused[RESOURCE_COUNT];
    struct ranking rankings[RESOURCE_COUNT];
    struct candidate **marked;
    size_t marked_count;
};

void knapsack_add(struct knapsack *knapsack, struct candidate candidate)
{
    if (knapsack->count == knapsack->capacity) {
        knapsack->capacity = 2 * knapsack->capacity + 16;
        knapsack->candidates =
            reallocate(knapsack->candidates, knapsack->capacity, sizeof candidate);
    }
    knapsack->candidates[knapsack->count++] = candidate;
}

void knapsack_free(struct knapsack *knapsack)
{
    free(knapsack->candidates);
    *knapsack = (struct knapsack){0};
}

static int compare(const void *left, const void *right, void *resource)
{
    const struct candidate *first = *(struct candidate *const *)left;
    const struct candidate *second = *(struct candidate *const *)right;
    enum resource by = *(enum resource *)resource;

    if (first->goodness[by] != second->goodness[by])
        return first->goodness[by] < second->goodness[by] ? -1 : 1;
    return (first > second) - (first < second);
}

static void rank(struct contest *contest, struct knapsack *knapsack, enum resource resource)
{
    struct ranking *ranking = &contest->rankings[resource];

    for (size_t index = 0; index < knapsack->count; index++) {
        struct candidate *candidate = &knapsack->candidates[index];

        candidate->fate = FATE_KEPT;
        if (candidate->holds[resource] > 0 &&
            candidate->goodness[resource] < contest->newcomer->goodness[resource])
            ranking->candidates[ranking->count++] = candidate;
    }
    qsort_r(ranking->candidates, ranking->count, sizeof(struct candidate *), compare, &resource);
}

/* The resource of which the smallest share of the need is met; RESOURCE_COUNT if none is short. */
static enum resource scarcest(const struct contest *contest)
{
    enum resource found = RESOURCE_COUNT;
    double least = 0;

    for (enum resource resource = 0; resource < RESOURCE_COUNT; resource++) {
        int64_t need = contest->newcomer->holds[resource];

        if (need == 0 || contest->unused[resource] >= need)
            continue;

        double met = (double)contest->unused[resource] / (double)need;

        if (found == RESOURCE_COUNT || met < least) {
            found = resource;
            least = met;
        }
    }
    return found;
}

/* The smallest that is enough fits best, and if none is enough, the largest. */
static bool fits_better(int64_t amount, int64_t rival, int64_t shortage)
{
    return rival >= shortage ? amount >= shortage && amount < rival : amount > rival;
}

static struct candidate *next_victim(struct contest *contest, enum resource resource)
{
    struct ranking *ranking = &contest->rankings[resource];
    int64_t shortage = contest->newcomer->holds[resource] - contest->unused[resource];

    while (ranking->next < ranking->count && ranking->candidates[ranking->next]->fate != FATE_KEPT)
        ranking->next++;
    if (ranking->next == ranking->count)
        return NULL;

    struct candidate *best = ranking->candidates[ranking->next];
    size_t end = MIN(ranking->count, ranking->next + KNAPSACK_TIE_LIMIT);

    for (size_t index = ranking->next + 1; index < end; index++) {
        struct candidate *tied = ranking->candidates[index];

        if (tied->goodness[resource] != best->goodness[resource])
            break;
        if (tied->fate == FATE_KEPT &&
            fits_better(tied->holds[resource], best->holds[resource], shortage))
            best = tied;
    }
    return best;
}

static void set_fate(struct contest *contest, struct candidate *candidate, enum fate fate)
{
    int sign = fate == FATE_REMOVED ? 1 : -1;

    candidate->fate = fate;
    for (enum resource resource = 0; resource < RESOURCE_COUNT; resource++)
        contest->unused[resource] += sign * candidate->holds[resource];
}

/* The paper's loop stops once one resource is enough. It must go on while either is short. */
static bool mark_victims(struct contest *contest)
{
    for (enum resource resource; (resource = scarcest(contest)) != RESOURCE_COUNT;) {
        struct candidate *victim = next_victim(contest, resource);

        if (victim == NULL)
            return false;
        set_fate(contest, victim, FATE_REMOVED);
        contest->marked[contest->marked_count++] = victim;
    }
    return true;
}

/* The second pass. A large late victim can make earlier ones needless; the best are tried first. */
static void spare_the_needless(struct contest *contest)
{
    while (contest->marked_count > 0) {
        struct candidate *victim = contest->marked[--contest->marked_count];

        set_fate(contest, victim, FATE_SPARED);
        if (scarcest(contest) != RESOURCE_COUNT)
            set_fate(contest, victim, FATE_REMOVED);
    }
}

bool knapsack_choose(struct knapsack *knapsack, const struct candidate *newcomer,
                     const int64_t unused[RESOURCE_COUNT])
{
    size_t count = knapsack->count;
    struct candidate **lists =
        reallocate(NULL, (RESOURCE_COUNT + 1) * count + 1, sizeof(struct candidate *));
    struct contest contest = {.newcomer = newcomer, .marked = lists + RESOURCE_COUNT * count};

    for (enum resource resource = 0; resource < RESOURCE_COUNT; resource++) {
        contest.unused[resource] = unused[resource];
        contest.rankings[resource].candidates = lists + resource * count;
        rank(&contest, knapsack, resource);
    }

    bool fits = mark_victims(&contest);

    if (fits)
        spare_the_needless(&contest);
    free(lists);
    return fits;
}
