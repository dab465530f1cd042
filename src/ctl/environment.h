/* The variables that send a command's tools through a proxy, made from the table in tools.c. */
#pragma once

#include "ctl/proxy.h"
#include "ctl/survey.h"

#include <jansson.h>

struct environment_order {
    const char *folder;
    const struct survey *survey;
    const struct proxy *proxy;
    const struct certificates *ca; /* one certificate, or none */
    bool takes_plain_http;
};

/* An object of names and values, or NULL. It writes the files that the values name. */
json_t *environment_make(const struct environment_order *order, struct failure *failure);

void environment_apply(json_t *variables);
/* As commands for a shell, or as lines of NAME=VALUE. */
bool environment_print(json_t *variables, bool for_shell, struct failure *failure);
