#include "log/top_hosts.h"

#include "base/buffer.h"
#include "base/hash.h"

#include <pthread.h>
#include <stdatomic.h>

#define SET_COUNT 32
#define SET_SIZE 8

/*
 * Each set runs the Space-Saving algorithm: a new host takes the place with the least weight and
 * inherits that weight. So hosts that are seen once displace each other, and not the busy ones.
 */
struct host_set {
    uint64_t hashes[SET_SIZE];
    int64_t weights[SET_SIZE];
    struct host_figures hosts[SET_SIZE];
};

struct host_table {
    struct host_table *next;
    uint64_t seed;
    pthread_mutex_t lock;
    struct host_set sets[SET_COUNT];
};

struct top_hosts {
    struct host_table *_Atomic tables;
};

struct top_hosts *top_hosts_create(void)
{
    return allocate(sizeof(struct top_hosts));
}

void top_hosts_destroy(struct top_hosts *top)
{
    for (struct host_table *table = top->tables, *next; table != NULL; table = next) {
        next = table->next;
        pthread_mutex_destroy(&table->lock);
        free(table);
    }
    free(top);
}

struct host_table *top_hosts_add_table(struct top_hosts *top)
{
    struct host_table *table = allocate(sizeof *table);

    table->seed = random_secret();
    pthread_mutex_init(&table->lock, NULL);
    while (!atomic_compare_exchange_weak(&top->tables, &table->next, table))
        continue;
    return table;
}

static void add_traffic(struct traffic *sum, const struct traffic *traffic)
{
    sum->requests += traffic->requests;
    sum->hits += traffic->hits;
    sum->bytes += traffic->bytes;
    sum->hit_bytes += traffic->hit_bytes;
}

static void start_figures(struct host_figures *figures, struct slice host)
{
    host = slice_first(host, HOST_NAME_LIMIT);
    figures->traffic = (struct traffic){0};
    for (size_t index = 0; index < host.length; index++) {
        char byte = ascii_lower(host.data[index]);
        figures->name[index] = (char)(byte > ' ' && byte <= '~' ? byte : '?');
    }
    figures->name[host.length] = '\0';
}

static size_t find_place(struct host_set *set, uint64_t hash, struct slice host)
{
    size_t lightest = 0;

    for (size_t place = 0; place < SET_SIZE; place++) {
        if (set->hashes[place] == hash)
            return place;
        if (set->weights[place] < set->weights[lightest])
            lightest = place;
    }
    set->hashes[lightest] = hash;
    start_figures(&set->hosts[lightest], host);
    return lightest;
}

void host_table_count(struct host_table *table, struct slice host, const struct traffic *traffic)
{
    uint64_t hash = hash_bytes(host, table->seed);
    struct host_set *set = &table->sets[hash % SET_COUNT];

    pthread_mutex_lock(&table->lock);
    size_t place = find_place(set, hash, host);
    set->weights[place]++;
    add_traffic(&set->hosts[place].traffic, traffic);
    pthread_mutex_unlock(&table->lock);
}

/* Appends the table's hosts to an array of struct host_figures. */
static void copy_hosts(struct host_table *table, struct buffer *copies)
{
    buffer_reserve(copies, sizeof table->sets);
    pthread_mutex_lock(&table->lock);
    for (const struct host_set *set = table->sets; set < table->sets + SET_COUNT; set++) {
        for (const struct host_figures *host = set->hosts; host < set->hosts + SET_SIZE; host++) {
            if (host->traffic.requests > 0)
                buffer_append(copies, (struct slice){(const char *)host, sizeof *host});
        }
    }
    pthread_mutex_unlock(&table->lock);
}

static int by_name(const void *left, const void *right)
{
    return strcmp(((const struct host_figures *)left)->name,
                  ((const struct host_figures *)right)->name);
}

static int by_requests(const void *left, const void *right)
{
    int64_t lead = ((const struct host_figures *)left)->traffic.requests -
                   ((const struct host_figures *)right)->traffic.requests;

    if (lead == 0)
        return by_name(left, right);
    return lead > 0 ? -1 : 1;
}

/* Leaves one entry for each name at the front, and returns how many those are. */
static size_t merge_namesakes(struct host_figures *hosts, size_t count)
{
    size_t kept = 0;

    qsort(hosts, count, sizeof *hosts, by_name);
    for (size_t index = 0; index < count; index++) {
        if (kept > 0 && by_name(&hosts[kept - 1], &hosts[index]) == 0)
            add_traffic(&hosts[kept - 1].traffic, &hosts[index].traffic);
        else
            memmove(&hosts[kept++], &hosts[index], sizeof *hosts);
    }
    return kept;
}

size_t top_hosts_read(struct top_hosts *top, struct host_figures *hosts, size_t limit)
{
    struct buffer copies = {0};

    for (struct host_table *table = top->tables; table != NULL; table = table->next)
        copy_hosts(table, &copies);
    if (copies.memory == NULL)
        return 0;

    struct host_figures *all = (struct host_figures *)copies.memory;
    size_t count = merge_namesakes(all, buffer_length(&copies) / sizeof *all);
    qsort(all, count, sizeof *all, by_requests);
    count = MIN(count, limit);
    memcpy(hosts, all, count * sizeof *all);
    buffer_free(&copies);
    return count;
}
