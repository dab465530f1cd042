/* The few macros and allocation calls that every file needs. */
#pragma once

#include "base/portability.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/param.h> /* MIN and MAX */

#define KIB INT64_C(1024)
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))
#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

/* Checks an invariant, in production too. Never use it on input: a failure stops the process. */
#define ENSURE(condition) ((condition) ? (void)0 : invariant_broken(#condition, __FILE__, __LINE__))

_Noreturn void invariant_broken(const char *condition, const char *file, int line);

/* These never return NULL: every buffer has a limit, so running out of memory is fatal. */
__attribute__((returns_nonnull)) void *allocate(size_t size); /* zeroed */
__attribute__((returns_nonnull)) void *allocate_raw(size_t size);
__attribute__((returns_nonnull)) void *reallocate(void *memory, size_t count, size_t size);
__attribute__((returns_nonnull)) char *copy_string(const char *text);
PRINTF_LIKE(1) __attribute__((returns_nonnull)) char *format_string(const char *format, ...);
