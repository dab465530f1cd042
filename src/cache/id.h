/*
 * The 64-bit name of a stored response: the keyed hash of its key, with the variant folded into
 * the low bits. So all variants of a URL share a group, and sit in one hash chain. Ids only
 * find candidates; the full key and variant are always compared before anything is served.
 */
#pragma once

#include "base/hash.h"

#define ID_VALUE_BITS 16
#define ID_VARY_BITS 4

static inline uint64_t id_group(uint64_t id)
{
    return id >> (ID_VARY_BITS + ID_VALUE_BITS);
}

static inline uint64_t id_of_variant(uint64_t key_hash, struct slice vary, struct slice variant)
{
    if (vary.length == 0)
        return key_hash;

    uint64_t names = 1 + hash_bytes(vary, key_hash) % ((1 << ID_VARY_BITS) - 1);
    uint64_t values = hash_bytes(variant, key_hash) % (1 << ID_VALUE_BITS);
    return key_hash ^ (names << ID_VALUE_BITS | values);
}

/* For two ids of one group: false means that their responses vary on different fields. */
static inline bool ids_vary_alike(uint64_t left, uint64_t right)
{
    return (left ^ right) >> ID_VALUE_BITS == 0;
}

/* One response, or with `any_variant`, whichever of its group comes first. */
struct id_query {
    uint64_t id;
    bool any_variant;
};

static inline bool id_matches(struct id_query query, uint64_t id)
{
    return query.any_variant ? id_group(id) == id_group(query.id) : id == query.id;
}
