/* The account named by `user`, and the step from root down to it. */
#pragma once

#include "base/diagnostics.h"

#include <sys/types.h>

struct account {
    const char *name; /* NULL: the process stays who it is */
    uid_t user;
    gid_t group;
};

/* `name` may be NULL, and must outlive the account. */
bool account_find(const char *name, struct account *account, struct failure *failure);

/* Gives the account an open file or folder. */
void account_give(const struct account *account, int descriptor, const char *path);

/* Gives up root for good. Fails if the process is neither root nor the account already. */
bool account_become(const struct account *account, struct failure *failure);
