/* Which column of a table, or key of a JSON line, holds which field. */
#pragma once

#include "sim/record.h"

/* The names that --field gave, which replace the usual ones. All zero is none. */
struct field_names {
    const char *of[FIELD_COUNT];
};

/* Adds "FIELD=NAME". The text must outlive `names`. */
bool field_names_add(struct field_names *names, const char *text, struct failure *failure);

/* Fails for a name whose field is not among the bits of `found`. */
bool field_names_check_found(const struct field_names *names, unsigned found,
                             struct failure *failure);

/* The best name so far for each field, within one header or JSON line. */
struct claims {
    const struct field_names *chosen;
    size_t rank[FIELD_COUNT]; /* 0: none; otherwise the lower, the better */
};

/* The field that this name now holds, or FIELD_COUNT. A nested key's name is its dotted path. */
enum field claims_add(struct claims *claims, struct slice name, bool nested);

/* A bit for each field that has a name. */
unsigned claims_fields(const struct claims *claims);

#define SIZE_FIELDS (1U << FIELD_SIZE | 1U << FIELD_BODY_SIZE | 1U << FIELD_MESSAGE_SIZE)
#define NEEDED_FIELDS (1U << FIELD_URL | SIZE_FIELDS)

/* Whether there are a URL and a size. `what` is "column" or "key". */
bool claims_check(const struct claims *claims, const char *what, struct failure *failure);
