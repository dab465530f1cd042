#include "base/hash.h"

#include <sys/random.h>
#include <xxhash.h>
#ifdef HAVE_XXH_X86DISPATCH_H
#include <xxh_x86dispatch.h>

/* The library picks its vector unit on the first long input, and is not thread-safe about it. */
__attribute__((constructor)) static void choose_vector_unit(void)
{
    static const char long_input[1024];

    hash_bytes((struct slice){long_input, sizeof long_input}, 1);
}
#endif

uint64_t hash_bytes(struct slice bytes, uint64_t seed)
{
    return XXH3_64bits_withSeed(bytes.data, bytes.length, seed);
}

uint64_t random_secret(void)
{
    uint64_t secret;

    ENSURE(getentropy(&secret, sizeof secret) == 0);
    return secret;
}
