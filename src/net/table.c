#include "net/table.h"

#include "base/hash.h"

#define FIRST_BUCKET_COUNT 16

static struct table_item **bucket_of(const struct table *table, uint64_t hash)
{
    return &table->buckets[hash & (table->bucket_count - 1)];
}

static void put_in_bucket(struct table *table, struct table_item *item)
{
    struct table_item **bucket = bucket_of(table, item->hash);

    item->next_in_bucket = *bucket;
    *bucket = item;
}

static void resize(struct table *table, size_t bucket_count)
{
    free(table->buckets);
    table->buckets = allocate(bucket_count * sizeof *table->buckets);
    table->bucket_count = bucket_count;
    LIST_EACH (link, &table->by_use)
        put_in_bucket(table, CONTAINER_OF(link, struct table_item, by_use));
}

void table_init(struct table *table)
{
    *table = (struct table){.seed = random_secret()};
    list_init(&table->by_use);
    resize(table, FIRST_BUCKET_COUNT);
}

void table_destroy(struct table *table)
{
    LIST_EACH_SAFE (link, &table->by_use)
        free(CONTAINER_OF(link, struct table_item, by_use));
    free(table->buckets);
}

void *table_find(struct table *table, struct slice name)
{
    uint64_t hash = hash_bytes(name, table->seed);
    struct table_item *item = *bucket_of(table, hash);

    while (item != NULL && (item->hash != hash || !slice_equals(item->name, name)))
        item = item->next_in_bucket;
    if (item != NULL) {
        link_remove(&item->by_use);
        list_append(&table->by_use, &item->by_use);
    }
    return item;
}

void *table_oldest(const struct table *table)
{
    return table->count == 0 ? NULL
                             : CONTAINER_OF(table->by_use.ends.next, struct table_item, by_use);
}

void *table_add(struct table *table, struct slice name, size_t size)
{
    struct table_item *item = allocate(size + name.length + 1);

    if (table->count++ == table->bucket_count)
        resize(table, 2 * table->bucket_count);
    item->name = (struct slice){memcpy((char *)item + size, name.data, name.length), name.length};
    item->hash = hash_bytes(name, table->seed);
    put_in_bucket(table, item);
    list_append(&table->by_use, &item->by_use);
    return item;
}

void table_delete(struct table *table, struct table_item *item)
{
    struct table_item **place = bucket_of(table, item->hash);

    while (*place != item)
        place = &(*place)->next_in_bucket;
    *place = item->next_in_bucket;
    link_remove(&item->by_use);
    table->count--;
    free(item);
}

struct host_name host_name_from(struct slice host)
{
    struct host_name name;

    if (slice_starts_with(host, SLICE("[")) && slice_ends_with(host, SLICE("]")))
        host = (struct slice){host.data + 1, host.length - 2};
    else if (slice_ends_with(host, SLICE(".")))
        host.length--;
    if (host.length > HOST_LIMIT || (host.length > 0 && memchr(host.data, 0, host.length) != NULL))
        host.length = 0;
    for (size_t index = 0; index < host.length; index++)
        name.text[index] = ascii_lower(host.data[index]);
    name.text[host.length] = '\0';
    return name;
}
