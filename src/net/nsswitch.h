/* Asks the C library for a host's addresses, as other programs do, on a thread. */
#pragma once

#include "net/hosts.h"

struct nsswitch_query;

/* Posts `done` when it has completed the answer. `file` may be NULL. */
struct nsswitch_query *nsswitch_query_start(struct slice host, const struct resolver_file *file,
                                            struct name_answer *answer, struct task *done);
/* Complete or not. NULL is ignored. */
void nsswitch_query_end(struct nsswitch_query *query);
