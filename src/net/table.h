/* A hash table of items by name, which also knows the one that was used longest ago. */
#pragma once

#include "base/list.h"
#include "base/slice.h"

/* The longest host name that DNS can carry. */
#define HOST_LIMIT 253

/* The first member of every item. */
struct table_item {
    struct link by_use;
    struct table_item *next_in_bucket;
    uint64_t hash;
    struct slice name; /* terminated */
};

struct table {
    struct table_item **buckets;
    size_t bucket_count, count;
    uint64_t seed;
    struct list by_use;
};

void table_init(struct table *table);
/* Frees the items too. */
void table_destroy(struct table *table);

/* Returns the item, which counts as using it, or NULL. */
void *table_find(struct table *table, struct slice name);
/* Returns NULL if the table is empty. */
void *table_oldest(const struct table *table);

/* Allocates a zeroed item of `size` bytes, for a name that the table does not hold. */
__attribute__((returns_nonnull)) void *table_add(struct table *table, struct slice name,
                                                 size_t size);
/* Takes the item out and frees it. */
void table_delete(struct table *table, struct table_item *item);

/* A host as a name for tables and certificates: lower case, with no brackets or final dot. */
struct host_name {
    char text[HOST_LIMIT + 1]; /* empty if the host is too long or holds a NUL */
};

struct host_name host_name_from(struct slice host);
