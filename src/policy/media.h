/*
 * Resource-based caching of audio and video, which take bandwidth as well as space. The owner, the
 * daemon or the simulator, says when a viewer arrives, moves and leaves; this decides where each
 * viewer reads from. Like the driver beneath it, it does no I/O, takes no lock and reads no clock.
 * A call visits only the viewers of one media object, and the victims.
 *
 * Under a policy that does not manage media there are only whole objects, and bandwidth goes to
 * those who come first.
 */
#pragma once

#include "policy/knapsack.h"

/* What holds bandwidth: a whole object that is in use, an interval, or a run of intervals. */
struct entity {
    struct policy_entry places[RESOURCE_COUNT]; /* stand for it in the two heaps */
    struct candidate claim;
    struct media_state *media;
    struct viewer *first; /* of a run's readers; NULL for a whole object */
    int readers, writers;
    bool booked, gathered;
};

/* An object with its viewers. Once the last has left, nothing points to it. */
struct media_state {
    /* The owner's, which it may change before any call. */
    uint64_t key;
    int64_t size, rate; /* bytes, and bytes a second; both above 0 */
    int64_t margin;     /* what an interval takes beyond the distance between its two viewers */
    float cost;
    uint16_t media_type; /* stays as it is while there are viewers */
    bool stored;         /* whole, or it is on its way there */
    bool may_store, may_follow;

    struct list viewers; /* the one furthest ahead first; the owner calls list_init() */
    struct entity whole;
    double time_to_reaccess;
};

enum object_use {
    USE_NONE,
    USE_READ,
    USE_WRITE, /* the owner is to store the object, for which room has been made */
};

/* A viewer that neither reads the object nor has an interval gets its bytes from the origin. */
struct viewer {
    int64_t position; /* the owner's; it never goes back */

    struct link link;
    enum object_use use;
    struct interval {
        int64_t space; /* bytes from `position` on that are kept for it; 0: it has no interval */
        int64_t end;   /* where the viewer ahead of it left; 0 while that one is there */
        int64_t asked; /* when it last asked for one */
    } interval;
    struct entity run; /* if it is the first reader of one */
};

/* Something was granted to, or revoked from, the media object's viewers. It must not call back. */
typedef void media_changed(void *owner, struct media_state *media);

struct media_policy;

/* Windows are reservations in `replacement`, and victims go to its callback. */
struct media_policy *media_create(struct replacement *replacement, int64_t bandwidth,
                                  media_changed *changed, void *owner);
void media_destroy(struct media_policy *policy);

/* Call it after the driver's settings have changed. It revokes what no longer fits. */
void media_reconfigure(struct media_policy *policy, int64_t bandwidth);

/* Whether the policy for this type, or for any type, is one that manages media. */
bool media_manages(const struct media_policy *policy, uint16_t media_type);
bool media_manages_any(const struct media_policy *policy);

/* The viewer is all zero but for its position. The owner tells the driver of a hit itself. */
void media_arrive(struct media_policy *policy, struct media_state *media, struct viewer *viewer,
                  int64_t now);
/* The owner has changed the positions of any of the viewers, or the rate. */
void media_move(struct media_policy *policy, struct media_state *media, int64_t now);
void media_leave(struct media_policy *policy, struct media_state *media, struct viewer *viewer);

/* The whole object is gone, so nobody reads or writes it any more. */
void media_lose_object(struct media_policy *policy, struct media_state *media);

struct media_usage {
    int64_t window_space, bandwidth, budget;
    int64_t objects_granted, intervals_granted; /* since the start */
};

struct media_usage media_usage(const struct media_policy *policy);

static inline struct viewer *viewer_of_link(struct link *link)
{
    return CONTAINER_OF(link, struct viewer, link);
}

/* Each gives NULL if there is none. */
static inline struct viewer *viewer_ahead(const struct media_state *media,
                                          const struct viewer *viewer)
{
    struct link *link = viewer->link.previous;

    return link == &media->viewers.ends ? NULL : viewer_of_link(link);
}

static inline struct viewer *viewer_behind(const struct media_state *media,
                                           const struct viewer *viewer)
{
    struct link *link = viewer->link.next;

    return link == &media->viewers.ends ? NULL : viewer_of_link(link);
}
