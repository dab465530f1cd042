/* All that `run` knows of other programs: what they read, and where users configure them. */
#pragma once

enum delivery {
    DELIVER_VALUE,   /* the variable holds the text */
    DELIVER_FILE,    /* it names a file that holds the text */
    DELIVER_WRAPPER, /* `name` is a program, and a script before it in PATH adds the text to it */
};

/*
 * In the text, {old} is the variable's value so far, or for a file what that file holds. A row is
 * left out if any other {placeholder} has no value. environment.c gives the values.
 */
struct tool_setting {
    const char *name, *text;
    enum delivery delivery;
    const char *only_with;    /* a part that the old value must have */
    const char *default_file; /* what the tool reads while the variable is not set */
};

/* What is to be learnt from a value. */
enum finding {
    FINDING_ROOTS,        /* a PEM file, or folders of them with colons between */
    FINDING_QUOTED_ROOTS, /* PEM as a JSON string, or a list of them */
    FINDING_HOST,         /* a URL whose host is to be inspected */
    FINDING_CUSTOM_TLS,   /* inspection would break this tool's hosts */
};

struct tool_key {
    const char *pattern; /* a glob for "key=value" */
    enum finding finding;
};

/* Lines of keys and values: from the command, from the files, or with neither, the environment. */
struct tool_source {
    const char *const *command;
    const char *const *files; /* "$NAME/rest" starts with a variable */
    const struct tool_key *keys;
};

/* Each list ends with an entry that is all zero. */
extern const struct tool_setting tool_settings[];
extern const struct tool_source tool_sources[];
extern const char *const system_root_files[];     /* the first that has any counts */
extern const char *const java_root_files[];       /* as in tool_source */
extern const char *const java_option_variables[]; /* the one that wins comes first */
extern const char *const direct_hosts[];          /* added to no_proxy */
