#include "access/rate_limits.h"

#include "base/clock.h"
#include "net/table.h"

#include <math.h>

/* In this time all who wait get a quantum. It must be well above the lateness of timers. */
#define ROUND (50 * MILLISECOND)
/* A rate that went unused for this long may still be used, which makes up for that lateness. */
#define SLACK (50 * MILLISECOND)
#define SMALLEST_QUANTUM KIB
/* Quanta grow from this, so that a client who wants little wastes little. */
#define FIRST_QUANTUM (8 * KIB)
#define ACCOUNT_MEMORY MINUTE
#define IDLE_ACCOUNT_LIMIT 65536

struct group {
    const struct rate_limit *limit;
    pthread_mutex_t lock; /* for all of it, its accounts and their lines */
    struct table accounts;
    int64_t booked_until;
    int64_t waiting; /* accounts with a line */
};

struct rate_account {
    struct table_item item;
    struct group *group;
    size_t claim_count;
    int64_t idle_since;

    struct list line;
    int64_t credit;       /* below 0 for a debt */
    int64_t quantum;      /* the last that was booked */
    int64_t due_at;       /* when that becomes credit; 0 if it has */
    int64_t booked_until; /* for its own rate */
};

struct rate_limits {
    size_t count;
    struct group groups[];
};

struct rate_limits *rate_limits_create(const struct access_settings *settings)
{
    struct rate_limits *limits =
        allocate(sizeof *limits + settings->rate_limit_count * sizeof *limits->groups);

    for (; limits->count < settings->rate_limit_count; limits->count++) {
        struct group *group = &limits->groups[limits->count];
        group->limit = &settings->rate_limits[limits->count];
        pthread_mutex_init(&group->lock, NULL);
        table_init(&group->accounts);
    }
    return limits;
}

void rate_limits_destroy(struct rate_limits *limits)
{
    for (size_t index = 0; index < limits->count; index++) {
        table_destroy(&limits->groups[index].accounts);
        pthread_mutex_destroy(&limits->groups[index].lock);
    }
    free(limits);
}

static struct group *find_group(struct rate_limits *limits, const struct requester *client,
                                bool is_miss)
{
    for (struct group *group = limits->groups; group < limits->groups + limits->count; group++) {
        const struct rate_limit *limit = group->limit;
        if ((is_miss || !limit->misses_only) && audience_includes(&limit->audience, client))
            return limit->each > 0 || limit->total > 0 ? group : NULL;
    }
    return NULL;
}

bool rate_limits_hold(struct rate_limits *limits, const struct requester *client, bool is_miss)
{
    return find_group(limits, client, is_miss) != NULL;
}

/* An account outlasts its connections, so that a client gains nothing by making new ones. */
static void forget_an_idle_account(struct group *group, int64_t now)
{
    struct rate_account *oldest = table_oldest(&group->accounts);

    if (oldest != NULL && oldest->claim_count > 0)
        table_find(&group->accounts, oldest->item.name);
    else if (oldest != NULL && (now - oldest->idle_since > ACCOUNT_MEMORY ||
                                group->accounts.count > IDLE_ACCOUNT_LIMIT))
        table_delete(&group->accounts, &oldest->item);
}

static struct rate_account *find_account(struct group *group, const struct requester *client,
                                         int64_t now)
{
    struct slice address = {(const char *)client->address.bytes, sizeof client->address.bytes};
    struct slice name = group->limit->audience.users.count > 0 ? client->user : address;
    struct rate_account *account = table_find(&group->accounts, name);

    if (account != NULL)
        return account;
    forget_an_idle_account(group, now);
    forget_an_idle_account(group, now);
    account = table_add(&group->accounts, name, sizeof *account);
    account->group = group;
    list_init(&account->line);
    return account;
}

void rate_claim_open(struct rate_claim *claim, struct rate_limits *limits,
                     const struct requester *client, bool is_miss, int64_t now)
{
    struct group *group = find_group(limits, client, is_miss);

    ENSURE(claim->account == NULL);
    if (group == NULL)
        return;
    pthread_mutex_lock(&group->lock);
    claim->account = find_account(group, client, now);
    claim->account->claim_count++;
    pthread_mutex_unlock(&group->lock);
}

static void leave_line(struct rate_claim *claim)
{
    struct rate_account *account = claim->account;
    bool was_first = list_first(&account->line) == &claim->in_line;

    link_remove(&claim->in_line);
    if (was_first && list_is_empty(&account->line))
        account->group->waiting--;
    else if (was_first)
        task_post(CONTAINER_OF(list_first(&account->line), struct rate_claim, in_line)->wake);
}

void rate_claim_close(struct rate_claim *claim, int64_t now)
{
    struct rate_account *account = claim->account;

    if (account == NULL)
        return;
    pthread_mutex_lock(&account->group->lock);
    leave_line(claim);
    account->claim_count--;
    account->idle_since = now;
    pthread_mutex_unlock(&account->group->lock);
    claim->account = NULL;
}

static int64_t bytes_in_a_round(int64_t rate)
{
    return rate > 0 ? rate / (SECOND / ROUND) : INT64_MAX;
}

/* Returns when the time that it has booked begins. */
static int64_t book_time(int64_t *booked_until, int64_t bytes, int64_t rate, int64_t now)
{
    int64_t start = MAX(*booked_until, now - SLACK);

    if (rate > 0)
        *booked_until = start + llround((double)bytes * SECOND / (double)rate);
    return start;
}

static void book_quantum(struct rate_account *account, int64_t now)
{
    struct group *group = account->group;
    const struct rate_limit *limit = group->limit;
    int64_t fair =
        MIN(bytes_in_a_round(limit->each), bytes_in_a_round(limit->total) / group->waiting);

    account->quantum = MAX(MIN(fair, MAX(2 * account->quantum, FIRST_QUANTUM)), SMALLEST_QUANTUM);
    book_time(&account->booked_until, account->quantum, limit->each, now);

    int64_t start = book_time(&group->booked_until, account->quantum, limit->total, now);
    account->due_at = MAX(start, now);
}

/* The timetable is booked only when the client's own rate allows, so that it has no holes. */
static int64_t earn_credit(struct rate_account *account, int64_t now)
{
    if (account->due_at == 0 && account->booked_until > now)
        return account->booked_until;
    if (account->due_at == 0)
        book_quantum(account, now);
    if (account->due_at > now)
        return account->due_at;
    account->credit += account->quantum;
    account->due_at = 0;
    return 0;
}

int64_t rate_claim_take(struct rate_claim *claim, int64_t wanted, int64_t now, int64_t *again_at)
{
    struct rate_account *account = claim->account;
    int64_t granted = 0;

    *again_at = 0;
    pthread_mutex_lock(&account->group->lock);
    account->group->waiting += list_is_empty(&account->line);
    if (!link_is_listed(&claim->in_line))
        list_append(&account->line, &claim->in_line);
    if (list_first(&account->line) == &claim->in_line) {
        while (account->credit <= 0 && *again_at == 0)
            *again_at = earn_credit(account, now);
        granted = MIN(wanted, MAX(account->credit, 0));
        account->credit -= granted;
    }
    if (granted > 0)
        leave_line(claim);
    pthread_mutex_unlock(&account->group->lock);
    return granted;
}

void rate_claim_owe(struct rate_claim *claim, int64_t bytes)
{
    struct rate_account *account = claim->account;
    struct group *group = account->group;

    if (!group->limit->misses_only)
        return;
    pthread_mutex_lock(&group->lock);
    account->credit -= bytes;
    pthread_mutex_unlock(&group->lock);
}

void rate_claim_yield(struct rate_claim *claim, int64_t unused)
{
    struct rate_account *account = claim->account;

    pthread_mutex_lock(&account->group->lock);
    account->credit += unused;
    leave_line(claim);
    pthread_mutex_unlock(&account->group->lock);
}
