/* An htpasswd file, and the slow business of checking a password against it. */
#pragma once

#include "base/diagnostics.h"
#include "base/slice.h"

#define USER_NAME_LIMIT 64

struct htpasswd;

/* A failure names the line, and never quotes a hash. */
struct htpasswd *htpasswd_read(const char *path, struct failure *failure);
void htpasswd_destroy(struct htpasswd *file);

/* Takes as long for a user who does not exist as for one who does. Never call it on a loop. */
bool htpasswd_verify(const struct htpasswd *file, const char *user, const char *password);

/* A number that changes when the user's line does; 0 if there is no such user. */
uint64_t htpasswd_account(const struct htpasswd *file, const char *user);
