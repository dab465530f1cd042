#include "policy/size_tree.h"

#define EXPONENT_BITS 6
#define TOP_BIT (UINT64_C(1) << 63)

/* The turns from the root, top bit first. */
struct path {
    uint64_t size_turns, key_turns;
    int size_depth;
};

/* A size is spelled as its exponent and the bits after its leading one: short, and in order. */
static struct path path_to(uint64_t size, uint64_t key)
{
    int exponent = 63 - __builtin_clzll(size);
    uint64_t fraction = size << (63 - exponent) & ~TOP_BIT;

    return (struct path){
        .size_turns = (uint64_t)exponent << (64 - EXPONENT_BITS) | fraction >> (EXPONENT_BITS - 1),
        .key_turns = key,
        .size_depth = EXPONENT_BITS + exponent,
    };
}

/* 0 is toward the smaller, 1 toward the larger. */
static int turn_at(const struct path *path, int depth)
{
    int key_depth = depth - path->size_depth;

    if (key_depth < 0)
        return (int)(path->size_turns << depth >> 63);
    return key_depth < 64 ? (int)(path->key_turns << key_depth >> 63) : 0;
}

static struct policy_entry **root_of(struct policy *policy)
{
    return &CONTAINER_OF(policy, struct size_tree, policy)->root;
}

static struct policy_entry *older(struct policy_entry *first, struct policy_entry *second)
{
    return first == NULL || (second != NULL && second->accessed < first->accessed) ? second : first;
}

void size_tree_add(struct policy *policy, struct policy_entry *entry)
{
    struct policy_entry **place = root_of(policy);
    struct path path = path_to(entry->size, entry->key);

    for (int depth = 0; *place != NULL; depth++) {
        struct policy_entry *node = *place;

        if (entry->accessed < node->accessed) { /* the node goes on down instead */
            memcpy(entry->children, node->children, sizeof entry->children);
            *place = entry;
            entry = node;
            path = path_to(entry->size, entry->key);
        }
        place = &(*place)->children[turn_at(&path, depth)];
    }
    entry->children[0] = entry->children[1] = NULL;
    *place = entry;
}

/* Closes the gap of a node by lifting its older child, and then that one's, and so on. */
static void close_gap(struct policy_entry **place)
{
    struct policy_entry *left = (*place)->children[0], *right = (*place)->children[1];

    while ((*place = older(left, right)) != NULL) {
        struct policy_entry *lifted = *place;
        struct policy_entry *next_left = lifted->children[0], *next_right = lifted->children[1];

        lifted->children[0] = left;
        lifted->children[1] = right;
        place = &lifted->children[lifted == right];
        left = next_left;
        right = next_right;
    }
}

static void remove_as(struct policy *policy, const struct policy_entry *entry, uint64_t size)
{
    struct policy_entry **place = root_of(policy);
    struct path path = path_to(size, entry->key);

    for (int depth = 0; *place != entry; depth++)
        place = &(*place)->children[turn_at(&path, depth)];
    close_gap(place);
}

void size_tree_remove(struct policy *policy, struct policy_entry *entry)
{
    remove_as(policy, entry, entry->size);
}

void size_tree_adopt(struct policy *policy, struct policy_entry *entry, bool native)
{
    (void)native;
    size_tree_add(policy, entry);
}

void size_tree_hit(struct policy *policy, struct policy_entry *entry)
{
    size_tree_update(policy, entry, entry);
}

void size_tree_update(struct policy *policy, struct policy_entry *entry,
                      const struct policy_entry *before)
{
    remove_as(policy, entry, before->size);
    size_tree_add(policy, entry);
}

struct policy_entry *size_tree_oldest(struct policy *policy)
{
    return *root_of(policy);
}

struct policy_entry *size_tree_oldest_from(struct policy *policy, int64_t size)
{
    struct path path = path_to((uint64_t)MAX(size, 1), 0);
    struct policy_entry *node = *root_of(policy), *oldest = NULL;

    for (int depth = 0; node != NULL && (int64_t)node->size < size; depth++) {
        int turn = turn_at(&path, depth);

        if (turn == 0) /* everything on the other side is large enough */
            oldest = older(oldest, node->children[1]);
        node = node->children[turn];
    }
    return older(oldest, node);
}

struct policy_entry *size_tree_largest(struct policy *policy)
{
    struct policy_entry *largest = *root_of(policy);

    for (struct policy_entry *node = largest; node != NULL;
         node = node->children[node->children[1] != NULL]) {
        if (node->size != largest->size ? node->size > largest->size : node->key > largest->key)
            largest = node;
    }
    return largest;
}
