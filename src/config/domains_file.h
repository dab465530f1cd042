/* Lists of domains as they are published: one on each line, or in the layout of a hosts file. */
#pragma once

#include "base/domain_set.h"

/* Adds the file's domains to the set. A failure names the file and the line. */
bool domains_file_read(const char *path, struct domain_set *set, struct failure *failure);
