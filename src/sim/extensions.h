/* Media types for traces that record none, guessed from the URL as Williams et al. did. */
#pragma once

#include "base/slice.h"

/* Empty if the URL gives no hint. */
struct slice media_type_by_extension(struct slice url);
