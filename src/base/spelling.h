/* Finding the word that someone meant, for "did you mean" in error messages. */
#pragma once

#include "base/slice.h"

/* The choice that is fewest typing slips from `word`, or NULL if none is near. Case is ignored. */
const char *nearest_spelling(struct slice word, const char *const *choices, size_t count);
