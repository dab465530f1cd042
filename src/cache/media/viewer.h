/*
 * Tells the policy (policy/media.h) where each viewer of a media object is, and how fast it goes.
 * What the policy grants becomes the object's window, or leave to store it whole.
 */
#pragma once

#include "cache/media/window.h"
#include "cache/state.h"
#include "policy/media.h"

struct media_cache {
    _Atomic bool is_in_use; /* some type of object has a policy that manages media */
    int64_t default_rate;   /* under the cache's lock, as is each volume's media policy */
};

/* It is made for an object's first viewer, and lasts as long as the object. */
struct media_object {
    struct object *object;
    struct window window;     /* under the object's lock */
    _Atomic bool is_admitted; /* the policy has chosen to store it whole */
    struct media_state state; /* under the cache's lock, as is the next */
    bool rate_is_measured;
};

media_changed viewers_follow_grants;

struct media_reader *viewer_arrive(struct object *object, int64_t position);
/* It may be called for every block. */
void viewer_move(struct media_reader *reader, int64_t position);
void viewer_leave(struct media_reader *reader, int64_t position);
/* Whether the object is stored, but there is no bandwidth for this viewer to read it. */
bool viewer_is_denied(const struct media_reader *reader);
