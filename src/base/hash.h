/* Hashing, checksums and seeded pseudo-random numbers. */
#pragma once

#include "base/slice.h"

/* XXH3 of the bytes. The result is the same on every machine, so it may be stored. */
uint64_t hash_bytes(struct slice bytes, uint64_t seed);

/* A hash of bytes that come in pieces. How they are divided does not matter. */
struct digest;

struct digest *digest_create(void);
void digest_add(struct digest *digest, struct slice bytes);
uint64_t digest_value(const struct digest *digest);
void digest_destroy(struct digest *digest);

/* A number that nobody outside the process can guess. */
uint64_t random_secret(void);

/* Spreads the bits of a number: the finaliser of SplitMix64. */
static inline uint64_t hash_number(uint64_t number)
{
    number = (number ^ (number >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    number = (number ^ (number >> 27)) * UINT64_C(0x94d049bb133111eb);
    return number ^ (number >> 31);
}

/* The next number of a repeatable sequence. Any value of `state` is a good seed. */
static inline uint64_t random_next(uint64_t *state)
{
    return hash_number(*state += UINT64_C(0x9e3779b97f4a7c15));
}

/* Uniform in [0, 1). */
static inline double random_fraction(uint64_t *state)
{
    return (double)(random_next(state) >> 11) * 0x1p-53;
}
