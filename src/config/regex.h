/* Regular expressions, in the syntax of PCRE2. Any number of threads may match one at a time. */
#pragma once

#include "base/diagnostics.h"
#include "base/slice.h"

struct regex;

/* Returns NULL on failure. */
struct regex *regex_compile(struct slice source, struct failure *failure);
void regex_free(struct regex *regex);
const char *regex_source(const struct regex *regex);

enum match {
    MATCH_NO,
    MATCH_YES,
    MATCH_UNKNOWN, /* finding out would take too long, or too much memory */
};

/* Looks for it anywhere in the text. */
enum match regex_match(const struct regex *regex, struct slice text);

/* Whether it has (?<name>...). */
bool regex_has_group(const struct regex *regex, const char *name);
/* What that group took in this thread's last match, which was of `text` and a yes. May be empty. */
struct slice regex_group(const struct regex *regex, const char *name, struct slice text);
