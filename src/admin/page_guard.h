/* Who may read the pages that are for administrators. */
#pragma once

#include "transaction/site.h"

/* `machine` is this host's name. Returns NULL, or a sentence that says why not. */
const char *page_guard_refusal(const struct site_request *request, struct slice machine);
