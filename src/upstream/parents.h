/* Parent proxies: which one to try next. */
#pragma once

#include "config/settings.h"

/* One worker's memory of which parents are down, for one configuration. */
struct parent_health {
    const struct settings *settings; /* only compared: others' parents all count as up */
    struct parent_state *states;
};

void parent_health_init(struct parent_health *health, const struct settings *settings);
void parent_health_destroy(struct parent_health *health);

/* One request's way through the parents: those that are up, in order, and then the rest. */
struct parent_walk {
    struct parent_health *health;
    const struct settings *settings;
    struct slice host;
    uint64_t tried; /* a bit for each of the first 64; any others may be tried twice */
    size_t step;
};

/* Returns NULL when all have been tried, and at once if all are bypassed for the host. */
const struct parent *parent_next(struct parent_walk *walk);

/* Keeps other requests from a parent that was down until this one has found out more. */
void parent_note_trying(struct parent_walk *walk, const struct parent *parent);
void parent_note_up(struct parent_walk *walk, const struct parent *parent);
void parent_note_down(struct parent_walk *walk, const struct parent *parent, const char *cause);

/*
 * A parent may only be waiting for a slow origin, so silence counts against it only while it
 * answers nobody. Returns whether that has added up to parent_patience(), which makes it down.
 */
bool parent_note_silence(struct parent_walk *walk, const struct parent *parent, int64_t since);
int64_t parent_patience(const struct settings *settings);
