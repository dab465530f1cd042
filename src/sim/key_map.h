/* A hash table from well-mixed keys to numbers above 0. All zero is empty. */
#pragma once

#include "base/common.h"

struct key_map {
    struct key_slot *slots;
    size_t count, capacity;
};

void key_map_free(struct key_map *map);
uint32_t key_map_get(const struct key_map *map, uint64_t key); /* 0: absent */
void key_map_set(struct key_map *map, uint64_t key, uint32_t value);
