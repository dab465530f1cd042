/* Goes through all that is stored, a little at a time. It waits for the disk. */
#pragma once

#include "cache/cache.h"
#include "cache/object.h"

struct walk {
    struct cache *cache;
    /* Returns whether to go on. */
    bool (*step)(struct walk *walk, struct stored stored);
    /* Unless NULL, is told of each record that a failing or hanging disk does not give. */
    void (*skip)(struct walk *walk, uint64_t id);
    cache_visitor *visit;
    void *owner;
    struct slice pattern;
    int64_t purged;
};

void inventory_walk(struct walk *walk);
