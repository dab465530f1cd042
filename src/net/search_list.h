/* The full names that a host may stand for, in the order in which glibc tries them. */
#pragma once

#include "net/hosts.h"

struct search_list {
    size_t count;
    bool host_is_last; /* it has too few dots to come first */
    char names[];      /* each with its terminator */
};

/* The caller frees it. With a final dot on `host`, or no `file`, it holds the host alone. */
struct search_list *search_list_make(struct slice host, const struct resolver_file *file);
struct host_name search_list_name(const struct search_list *list, size_t index);
