/* The container registries that are trusted to tell who may have what. */
#pragma once

#include "base/diagnostics.h"
#include "http/url.h"

struct registry {
    char *name;   /* as in the names of images */
    char *origin; /* "https://host:port" */
    struct http_url url;
};

struct registry_list {
    struct registry *items;
    size_t count;
};

/* From "[NAME=][http://]HOST[:PORT]". */
bool registry_parse(struct slice text, struct registry *registry, struct failure *failure);
void registry_free(struct registry *registry);

/* Each returns the first that fits, or NULL. */
const struct registry *registry_find_by_name(const struct registry_list *list, struct slice name);
const struct registry *registry_find_by_url(const struct registry_list *list,
                                            const struct http_url *url);
