/*
 * Fuzz targets. To add one, write NAME_fuzz.c with a FUZZ_TARGET(NAME), list it in local.mk, and
 * put a few inputs in seeds/NAME/. A target states what must hold with ENSURE().
 */
#pragma once

#include "base/slice.h"

struct fuzz_target {
    const char *name;
    void (*run)(struct slice input);
    struct fuzz_target *next;
};

extern struct fuzz_target *fuzz_targets;

/* Defines a function of `struct slice input`, which has no terminator and is not to be changed. */
#define FUZZ_TARGET(target)                                                                        \
    static void fuzz_##target(struct slice input);                                                 \
    __attribute__((constructor)) static void register_##target(void)                               \
    {                                                                                              \
        static struct fuzz_target entry = {#target, fuzz_##target, NULL};                          \
        entry.next = fuzz_targets;                                                                 \
        fuzz_targets = &entry;                                                                     \
    }                                                                                              \
    static void fuzz_##target(struct slice input)

/* A copy with no byte to spare, so that a sanitizer sees any overrun. The caller frees it. */
char *fuzz_copy(struct slice bytes);
