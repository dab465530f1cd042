/*
 * The books behind media.h. Grants belong to viewers; entities are worked out from them, and are
 * what competes for space and bandwidth.
 */
#pragma once

#include "policy/media.h"
#include "policy/rbc.h"

struct media_policy {
    struct replacement *replacement;
    media_changed *changed;
    void *owner;
    struct media_usage usage;
    struct heap worst[RESOURCE_COUNT]; /* the entities that hold each resource, by goodness */
    struct knapsack knapsack;
};

void entities_init(struct media_policy *policy);

/* NULL if the type's policy does not manage media. */
struct rbc *entities_policy(const struct media_policy *policy, uint16_t media_type);

/* Goodness by section 2.3. `readers` may be an estimate. It leaves `holds` to the caller. */
struct candidate entities_appraise(const struct media_policy *policy,
                                   const struct media_state *media, double readers, int writers,
                                   int64_t space);

/* How many would read the whole object at a time: equation 2. */
double entities_expected_readers(const struct media_state *media);

/* Takes a media object's entities out of the books, and works them out anew from its viewers. */
void entities_unbook(struct media_policy *policy, struct media_state *media);
void entities_book(struct media_policy *policy, struct media_state *media);

/* Changes the space of a viewer's interval. False if there is no room for more. */
bool entities_resize(struct media_policy *policy, const struct media_state *media,
                     struct viewer *viewer, int64_t space, int64_t now);

/*
 * Removes worse entities and entries until the newcomer fits, or else removes nothing. No entity of
 * the newcomer's own media object is a victim.
 */
bool entities_make_room(struct media_policy *policy, const struct media_state *media,
                        const struct candidate *newcomer, int64_t now);

/* Revokes from the worst entities, a viewer at a time, until the bandwidth is within its budget. */
void entities_keep_to_budget(struct media_policy *policy);

/* Revokes the windows for which the driver no longer has the policy or the room. */
void entities_review(struct media_policy *policy);
