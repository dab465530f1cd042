/*
 * An audio or video object under a policy that manages streams (policy/media.h). Each of its
 * readers has a seat, through which the policy follows it. What the policy grants becomes the
 * object's window, or leave to store it whole. The calls take the cache's lock when they need it.
 */
#pragma once

#include "cache/object_state.h"
#include "cache/window.h"
#include "policy/media.h"

struct seat;

/* It is made for an object's first viewer, and lasts as long as the object. */
struct screening {
    struct object *object;
    struct window window;      /* under the object's lock */
    _Atomic bool stores_whole; /* the policy has chosen that, so fills are to keep their blocks */

    /* Under the cache's lock. */
    struct media_state stream;
    bool rate_is_measured;
};

/* Whether the object would get a screening if it is audio or video. It is quick to say no. */
bool screening_suits(const struct object *object);
/* Whether the cache is large enough to store the object whole. */
bool screening_fits(const struct object *object);
void screening_destroy(struct screening *screening);

/* The policy's callback. */
media_changed screening_follow_grants;

/* A viewer arrives. */
struct seat *seat_take(struct object *object, int64_t position);
/* Says how far the viewer has got. It may be called for every block. */
void seat_move(struct seat *seat, int64_t position);
void seat_leave(struct seat *seat, int64_t position);

/* Whether the object is stored, but there is no bandwidth for this viewer to read it. */
bool seat_is_denied(const struct seat *seat);
