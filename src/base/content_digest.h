/* Cryptographic hashes: for bodies whose URL names one, and for what must not be forged. */
#pragma once

#include "base/buffer.h"

enum digest_algorithm {
    DIGEST_NONE,
    DIGEST_SHA256,
    DIGEST_SHA512,
    DIGEST_BLAKE2B_256,
};

/* In the order above, without the first. */
#define DIGEST_NAMES "sha256", "sha512", "blake2b-256"

/* As a URL spells it: in hexadecimal of either case, with anything else between the digits. */
struct content_digest {
    enum digest_algorithm algorithm;
    struct slice spelling;
};

/* Whether it has the right number of digits, and this machine allows its algorithm. */
bool content_digest_is_usable(struct content_digest digest);
/* Writes "sha256:" or the like, and the digits in lower case. */
void content_digest_write(struct buffer *output, struct content_digest digest);

struct hasher;

struct hasher *hasher_create(enum digest_algorithm algorithm);
void hasher_add(struct hasher *hasher, struct slice bytes);
/* Ends the hashing. The result lasts as long as the hasher. */
struct slice hasher_finish(struct hasher *hasher);
bool hasher_matches(struct hasher *hasher, struct content_digest digest);
void hasher_destroy(struct hasher *hasher);
