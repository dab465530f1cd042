/*
 * The variable LARDER_RUN, by which a run knows that it is inside another, or after `env`. It can
 * then use the same daemon, and take the user's own settings for the user's rather than Larder's.
 */
#pragma once

#include "base/common.h"

#include <jansson.h>

/* Each is NULL if there is none. */
struct outer_run {
    char *proxy;       /* its URL, unless the environment has since been pointed elsewhere */
    char *fingerprint; /* of its CA */
    char *state_dir;   /* of its private daemon */
};

/* Adds LARDER_RUN to variables that have not been applied yet. The others may be NULL. */
void nesting_record(json_t *variables, const char *fingerprint, const char *state_dir);

/* Gives each variable that still holds the outer run's value the one that it had before. */
void nesting_undo(struct outer_run *outer);
void outer_run_free(struct outer_run *outer);
