/* Configuration files for tests, in a scratch directory that is removed when the test ends. */
#pragma once

#include "config/settings.h"
#include "unit/unit.h"

#define assert_contains(text, part)                                                                \
    ck_assert_msg(strstr(text, part) != NULL, "\"%s\" is not in: %.2000s", part, text)

/* Every string that these return lasts until the test ends. */
const char *scratch_path(const char *name);
const char *source_path(const char *name);
const char *write_bytes(const char *name, struct slice bytes);
const char *write_file(const char *name, const char *text);

/* Loads `text` as larder.conf, then the --set pairs. The settings last until the test ends. */
#define LOAD(...) load_settings((const char *const[]){__VA_ARGS__, NULL})
const struct settings *load_settings(const char *const *text_and_pairs);
const struct settings *load_file(const char *path);

/* The same for what must fail. Returns the message, without the scratch directory at its start. */
#define REFUSAL(...) load_refusal((const char *const[]){__VA_ARGS__, NULL})
const char *load_refusal(const char *const *text_and_pairs);

const char *printed(const struct settings *settings);
