/* Hands libFuzzer the target that the environment variable FUZZ_TARGET names. */
#include "fuzz/fuzz.h"

#include <stdio.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const struct fuzz_target *chosen_target(void)
{
    const char *name = getenv("FUZZ_TARGET");

    for (const struct fuzz_target *target = fuzz_targets; target != NULL; target = target->next)
        if (name != NULL && strcmp(name, target->name) == 0)
            return target;
    fputs("Set FUZZ_TARGET to one of:", stderr);
    for (const struct fuzz_target *target = fuzz_targets; target != NULL; target = target->next)
        fprintf(stderr, " %s", target->name);
    fputs("\n", stderr);
    _Exit(EXIT_FAILURE);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct fuzz_target *target;

    if (target == NULL)
        target = chosen_target();
    target->run((struct slice){(const char *)data, size});
    return 0;
}
