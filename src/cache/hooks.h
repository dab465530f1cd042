/*
 * All that the rest of this folder knows of audio and video under a policy that manages them. An
 * object becomes a media object when its first reader is opened here. Until then its `media` is
 * NULL, and only the first two hooks apply to it.
 */
#pragma once

#include "cache/object.h"
#include "spool/file.h"

struct media_reader;

struct media_hooks {
    /* These take the cache's lock when they need it. The first is quick to say no. */
    bool (*suits)(const struct object *object);
    struct media_reader *(*open_reader)(struct object *object, int64_t position);
    void (*move_reader)(struct media_reader *reader, int64_t position);
    void (*close_reader)(struct media_reader *reader, int64_t position);

    /* These need no lock. */
    bool (*is_denied)(const struct media_reader *reader);
    bool (*is_admitted)(const struct object *object); /* fills are to store it from now on */
    void (*destroy)(struct object *object);

    /* Under the object's lock. A side file, if there is one, keeps some blocks for a while. */
    struct spool_file *(*side_file)(const struct object *object);
    bool (*wants_block)(const struct object *object, int64_t block); /* write it before unlocking */
    void (*distrust_side_file)(struct object *object);
};
