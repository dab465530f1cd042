/*
 * Shares out the rates of access.rate_limits, among all workers. It reads no clock.
 *
 * Each client has an account, and each limit a timetable on which accounts book one quantum at a
 * time. So those who want more take turns, and time that one leaves goes to the next. The
 * downloads of one client take turns at its account in the same way.
 */
#pragma once

#include "access/conditions.h"
#include "base/task.h"

struct rate_limits;
struct rate_account;

/* One download's place at an account. It belongs to one worker. */
struct rate_claim {
    struct rate_account *account; /* NULL: it is not limited */
    struct task *wake;            /* posted when its turn has come */
    struct link in_line;
};

/* The settings must outlive the result. */
struct rate_limits *rate_limits_create(const struct access_settings *settings);
/* No claim may be open. */
void rate_limits_destroy(struct rate_limits *limits);

bool rate_limits_hold(struct rate_limits *limits, const struct requester *client, bool is_miss);

/* Under the first limit that applies. The caller has set `wake`. */
void rate_claim_open(struct rate_claim *claim, struct rate_limits *limits,
                     const struct requester *client, bool is_miss, int64_t now);
void rate_claim_close(struct rate_claim *claim, int64_t now);

/*
 * Returns how many of `wanted` bytes may be sent. With none, `again_at` is when to ask again; or 0
 * if the claim is to wait until it is woken.
 */
int64_t rate_claim_take(struct rate_claim *claim, int64_t wanted, int64_t now, int64_t *again_at);
/*
 * For bytes that were fetched for it, and that a limit on misses would let it have as a hit. Its
 * client gets no more until its own turns have paid for them.
 */
void rate_claim_owe(struct rate_claim *claim, int64_t bytes);
/* Gives back bytes that were taken and not sent, and any place in the line. */
void rate_claim_yield(struct rate_claim *claim, int64_t unused);
