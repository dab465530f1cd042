/* Basic proxy authentication against an htpasswd file. */
#pragma once

#include "access/htpasswd.h"
#include "base/task.h"

/* Different credentials that may wait to be hashed. Requests with the same ones share a place. */
#define PASSWORD_QUEUE_LIMIT 64

enum password_verdict {
    PASSWORD_RIGHT,
    PASSWORD_WRONG, /* or missing */
    PASSWORD_BUSY,  /* too many checks are waiting */
    PASSWORD_PENDING,
};

struct passwords;
struct password_job;

/* One request's check. It starts as all zero. */
struct password_check {
    char user[USER_NAME_LIMIT + 1]; /* set only when the verdict is PASSWORD_RIGHT */
    struct password_job *job;
};

struct passwords *passwords_load(const char *path, struct failure *failure);
/* No check may be pending. */
void passwords_destroy(struct passwords *passwords);

/*
 * Judges a Proxy-Authorization value. What has not been seen before is hashed on another thread:
 * the verdict is then PASSWORD_PENDING, `done` is posted later, and the caller asks again
 * with the same value.
 */
enum password_verdict passwords_check(struct passwords *passwords, struct password_check *check,
                                      struct slice credentials, struct task *done);

/* Gives up a check, pending or not. `done` is not posted after this, but may be waiting. */
void passwords_cancel(struct passwords *passwords, struct password_check *check);

/* As htpasswd_account(). */
uint64_t passwords_account(const struct passwords *passwords, const char *user);
