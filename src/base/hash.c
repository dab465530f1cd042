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

struct digest *digest_create(void)
{
    XXH3_state_t *state = XXH3_createState();

    ENSURE(state != NULL);
    XXH3_64bits_reset(state);
    return (struct digest *)state;
}

void digest_add(struct digest *digest, struct slice bytes)
{
    XXH3_64bits_update((XXH3_state_t *)digest, bytes.data, bytes.length);
}

uint64_t digest_value(const struct digest *digest)
{
    return XXH3_64bits_digest((const XXH3_state_t *)digest);
}

void digest_destroy(struct digest *digest)
{
    XXH3_freeState((XXH3_state_t *)digest);
}

uint64_t random_secret(void)
{
    uint64_t secret;

    ENSURE(getentropy(&secret, sizeof secret) == 0);
    return secret;
}
