/* The kinds of value that settings hold: how each is read from text and written back. */
#pragma once

#include "config/table.h"

/* What libconfig calls the way in which a value is typed. */
enum literal {
    LITERAL_STRING = 1,
    LITERAL_NUMBER = 2,
    LITERAL_BOOLEAN = 4,
};

struct value_input {
    const struct setting *setting;
    struct slice text;
    const char *directory; /* absolute; relative paths start from it */
};

/* The arguments for "%.*s" in a message about the input. */
#define QUOTED(input) SLICE_PRINT(slice_first((input)->text, 80))

struct value_output {
    const struct setting *setting;
    struct buffer *text;
};

struct value_type {
    const char *name; /* as the manual and error messages call it */
    unsigned literals;
    size_t size;
    bool is_string; /* the value is a char *, which is NULL when it is not set */
    bool (*parse)(const struct value_input *input, void *value, struct failure *failure);
    /* Appends nothing for a value that is not set. */
    void (*spell)(const void *value, const struct value_output *output);
    void (*release)(void *value); /* for one that owns memory and is no string; else NULL */
};

extern const struct value_type boolean_type, choice_type, word_type, option_type, action_type;
extern const struct value_type count_type, size_type, rate_type, duration_type, share_type;
extern const struct value_type port_type, port_range_type, endpoint_type, name_server_type;
extern const struct value_type network_type, domain_type, host_type, period_type;
extern const struct value_type text_type, path_type, log_path_type, policy_type;
extern const struct value_type url_pattern_type, media_type_type, token_type, regex_type;
extern const struct value_type preset_type, registry_type, field_line_type;

/* The caller frees the result. A leading ~/ is the home directory. */
char *absolute_path(struct slice path, const char *directory);
