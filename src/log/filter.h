/* Which requests `larderctl tail` shows. larderctl(8) describes the words. */
#pragma once

#include "log/record.h"

#define FILTER_TERM_LIMIT 32

enum filter_field {
    FILTER_HOST,
    FILTER_CLIENT,
    FILTER_USER,
    FILTER_RESULT,
    FILTER_REASON,
    FILTER_FIELD_COUNT,
};

struct filter_term {
    enum filter_field field;
    struct slice text;
    struct network network;
    enum counter result;
};

/* A request passes if, for each field that has terms, one of them holds. */
struct filter {
    struct filter_term terms[FILTER_TERM_LIMIT];
    size_t count;
};

/* `words` has spaces between them, and must last as long as the filter. */
bool filter_parse(struct slice words, struct filter *filter, struct failure *failure);

bool filter_passes(const struct filter *filter, const struct report *report, enum counter kind);
