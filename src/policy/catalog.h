/* The one table of policies and their options. Parsing, --help and the manuals all read it. */
#pragma once

#include "base/buffer.h"

enum option_kind {
    OPTION_WORD,   /* a bare name, whose place among the others matters */
    OPTION_SWITCH, /* on or off; the bare name means on */
    OPTION_CHOICE,
    OPTION_COUNT,
    OPTION_SIZE,
    OPTION_DURATION,
    OPTION_SHARE,
};

struct policy_option {
    const char *name;
    enum option_kind kind;
    bool may_be_auto;
    const char *fallback; /* the default, as it would be written; NULL: none */
    const char *help;
    const char *const *choices; /* ends with NULL */
};

struct policy_description {
    const char *name;
    const struct policy_methods *methods;
    const char *preset; /* options that the name stands for; NULL: none */
    const char *summary;
};

extern const struct policy_description policy_catalog[];
extern const size_t policy_catalog_count;

/* The options that may follow the name. The list ends with a NULL name. */
const struct policy_option *policy_options(const struct policy_description *description);

/* Appends how an option is written: "young=SHARE|auto". */
void policy_option_usage(const struct policy_option *option, struct buffer *output);

/* Appends every policy and option as indented plain text, for --help. */
void policy_catalog_help(struct buffer *output);
