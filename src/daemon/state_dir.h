/*
 * Making state_dir and keeping other daemons out of it. The lock is an flock() on the folder
 * itself: it needs no right to write, and it ends with the process, however that ends.
 */
#pragma once

#include "daemon/account.h"

enum claim {
    CLAIM_HELD,
    CLAIM_TAKEN,    /* by another daemon */
    CLAIM_UNUSABLE, /* the folder cannot be made, opened or locked */
};

/* Fails if another daemon holds the lock. It changes nothing. */
bool state_dir_is_free(const char *path, struct failure *failure);

/* Whether `lock` is a descriptor of the folder that `path` now names. */
bool state_dir_is_held_by(const char *path, int lock);

/* Whether the folder is there, with so little in it that a start would give it to the account. */
bool state_dir_is_empty(const char *path);

/* Makes the folder while the process is still root, and gives it to the account if it is empty. */
void state_dir_prepare(const char *path, const struct account *account);

/*
 * Makes and locks the folder, unless `lock` already holds the one that `path` now names. `lock`
 * is a descriptor, or -1.
 */
enum claim state_dir_claim(const char *path, int *lock, struct failure *failure);
