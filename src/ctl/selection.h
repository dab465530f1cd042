/* Which daemon a run uses: the one that it is told to, an outer run's, the machine's, or its own.
 */
#pragma once

#include "ctl/nesting.h"
#include "ctl/private.h"
#include "ctl/survey.h"

/* What the command line asks for. */
struct wishes {
    const struct settings_source *source;
    const struct settings *settings; /* which say where the machine's daemon is */
    bool names_daemon;               /* with -c or --set state_dir */
    bool wants_private;
    const struct proxy *proxy;             /* may be NULL */
    const struct fingerprint *fingerprint; /* may be NULL */
    int64_t patience;
};

struct selection {
    struct proxy proxy;
    struct certificates ca; /* the one to trust, or none */
    struct totals totals;   /* as they were when it was chosen */
    struct share share;     /* of a private daemon */
};

/* The caller frees the selection, also on failure. */
enum verdict selection_make(const char *folder, const struct wishes *wishes,
                            const struct outer_run *outer, const struct survey *survey,
                            struct selection *selection, struct failure *failure);
void selection_free(struct selection *selection);
