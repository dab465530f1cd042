/* The pages that the daemon serves on its own port. None of them changes anything. */
#pragma once

#include "transaction/site.h"

/* A site_handler. `site` is a struct admin. */
void pages_serve(void *site, const struct site_request *request, struct site_reply *reply);
