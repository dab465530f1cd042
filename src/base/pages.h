/*
 * Memory for tables that grow large. A large one has pages of its own, which cost nothing until
 * they are written to, and leave no hole in malloc's heap when the table moves or goes.
 */
#pragma once

#include "base/common.h"

/* As with allocate(), the memory is zeroed and never NULL. The caller remembers its size. */
__attribute__((returns_nonnull)) void *pages_allocate(size_t size);
/* These two accept NULL with a size of 0. What growing adds is not zeroed. */
__attribute__((returns_nonnull)) void *pages_resize(void *table, size_t size, size_t new_size);
void pages_free(void *table, size_t size);
