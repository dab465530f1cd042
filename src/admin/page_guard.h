/* Who may read the pages that are for administrators. */
#pragma once

#include "transaction/site.h"

enum page_audience {
    PAGE_FOR_CLIENTS,
    PAGE_FOR_MONITORS, /* administrators, under any name: the page names no host and no client */
    PAGE_FOR_ADMINS,
};

/* `machine` is this host's name. Returns NULL, or a sentence that says why not. */
const char *page_guard_refusal(const struct site_request *request, enum page_audience audience,
                               struct slice machine);
