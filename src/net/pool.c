#include "net/pool.h"

#include "base/clock.h"
#include "net/table.h"

struct pool {
    struct table groups;
    struct list by_age;
    size_t count;
    int64_t idle_limit;
    struct timer timer; /* never later than the oldest connection's end */
};

/* The connections of one key. It exists only while it has some. */
struct group {
    struct table_item item;
    struct pool *pool;
    struct list by_age;
    size_t count;
};

struct idle {
    struct link in_pool, in_group;
    struct group *group;
    struct connection *connection;
    struct address peer;
    int64_t since;
};

static struct connection *take_out(struct idle *idle)
{
    struct group *group = idle->group;
    struct connection *connection = idle->connection;

    link_remove(&idle->in_pool);
    link_remove(&idle->in_group);
    free(idle);
    group->pool->count--;
    if (--group->count == 0)
        table_delete(&group->pool->groups, &group->item);
    connection_set_handler(connection, NULL, NULL);
    return connection;
}

static void on_activity(void *owner)
{
    struct idle *idle = owner;

    if (!connection_is_quiet(idle->connection))
        connection_close(take_out(idle));
}

static void on_timer(struct timer *timer)
{
    struct pool *pool = CONTAINER_OF(timer, struct pool, timer);
    int64_t now = clock_steady();

    LIST_EACH_SAFE (link, &pool->by_age) {
        struct idle *idle = CONTAINER_OF(link, struct idle, in_pool);
        if (now - idle->since < pool->idle_limit) {
            timer_start(timer, pool->idle_limit - (now - idle->since));
            return;
        }
        connection_close(take_out(idle));
    }
}

struct pool *pool_create(struct loop *loop, int64_t idle_limit)
{
    struct pool *pool = allocate(sizeof *pool);

    table_init(&pool->groups);
    list_init(&pool->by_age);
    pool->idle_limit = idle_limit;
    timer_init(&pool->timer, loop, on_timer);
    return pool;
}

void pool_clear(struct pool *pool)
{
    LIST_EACH_SAFE (link, &pool->by_age)
        connection_close(take_out(CONTAINER_OF(link, struct idle, in_pool)));
}

void pool_destroy(struct pool *pool)
{
    pool_clear(pool);
    timer_destroy(&pool->timer);
    table_destroy(&pool->groups);
    free(pool);
}

static struct group *find_or_add_group(struct pool *pool, struct slice key)
{
    struct group *group = table_find(&pool->groups, key);

    if (group == NULL) {
        group = table_add(&pool->groups, key, sizeof *group);
        group->pool = pool;
        list_init(&group->by_age);
    }
    return group;
}

void pool_put(struct pool *pool, struct slice key, struct connection *connection,
              const struct address *peer)
{
    if (!connection_is_quiet(connection)) {
        connection_close(connection);
        return;
    }
    struct group *group = find_or_add_group(pool, key);
    struct idle *idle = allocate_raw(sizeof *idle);

    *idle = (struct idle){
        .group = group, .connection = connection, .peer = *peer, .since = clock_steady()};
    connection_set_handler(connection, on_activity, idle);
    list_append(&group->by_age, &idle->in_group);
    list_append(&pool->by_age, &idle->in_pool);
    group->count++;
    pool->count++;
    if (group->count > POOL_LIMIT_PER_KEY)
        connection_close(take_out(CONTAINER_OF(list_first(&group->by_age), struct idle, in_group)));
    else if (pool->count > POOL_LIMIT)
        connection_close(take_out(CONTAINER_OF(list_first(&pool->by_age), struct idle, in_pool)));
    if (pool->timer.deadline == 0)
        timer_start(&pool->timer, pool->idle_limit);
}

struct connection *pool_take(struct pool *pool, struct slice key, struct address *peer)
{
    struct group *group = table_find(&pool->groups, key);

    if (group == NULL)
        return NULL;

    struct idle *idle = CONTAINER_OF(list_last(&group->by_age), struct idle, in_group);
    *peer = idle->peer;
    return take_out(idle);
}
