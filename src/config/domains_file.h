/* Domains as people write them, and lists of them as they are published. */
#pragma once

#include "config/settings.h"

/* Like domain_set_add(), but the name may also be in Unicode. */
bool domains_add(struct domain_set *set, struct slice pattern, struct failure *failure);

/*
 * Adds the file's domains to the set. A line holds one domain, or is as in a hosts file or an
 * Adblock list. Others are skipped, and told of in `warnings`, unless the file has nothing else.
 */
bool domains_file_read(const char *path, struct domain_set *set, struct string_list *warnings,
                       struct failure *failure);
