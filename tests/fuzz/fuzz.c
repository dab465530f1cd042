#include "fuzz/fuzz.h"

struct fuzz_target *fuzz_targets;

char *fuzz_copy(struct slice bytes)
{
    char *copy = allocate_raw(MAX(bytes.length, 1));

    if (bytes.length > 0)
        memcpy(copy, bytes.data, bytes.length);
    return copy;
}
