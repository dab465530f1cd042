/* Check, with tests that register themselves, so that none can be written and never run. */
#pragma once

#include <check.h>

void unit_register(const char *file, const TTest *test);

/* Defines a test. Each file is one Check test case: CK_RUN_CASE=slice_test.c runs it alone. */
#define TEST(name)                                                                                 \
    static void name##_body(void);                                                                 \
    START_TEST(name)                                                                               \
    {                                                                                              \
        name##_body();                                                                             \
    }                                                                                              \
    END_TEST                                                                                       \
    __attribute__((constructor)) static void name##_register(void)                                 \
    {                                                                                              \
        unit_register(__FILE__, name);                                                             \
    }                                                                                              \
    static void name##_body(void)

#define assert_slice(actual, expected)                                                             \
    do {                                                                                           \
        struct slice seen = (actual);                                                              \
        ck_assert_msg(slice_equals(seen, slice_from(expected)), "\"%.*s\" is not \"%s\"",          \
                      SLICE_PRINT(seen), expected);                                                \
    } while (0)
