/* Reading a request's body. A short one is remembered, so that it can be sent again. */
#pragma once

#include "upstream/state.h"

/* As the `read` of struct upload. A failure sets the upstream's problem. */
enum upload_status upload_take(struct upstream *upstream, size_t limit, struct slice *data);

/* Starts again from the first byte. Returns false if too much has been read for that. */
bool upload_rewind(struct upstream *upstream);
