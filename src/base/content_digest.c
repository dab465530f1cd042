/* By libgcrypt, as OpenSSL before 3.2 has BLAKE2b in one length only. */
#include "base/content_digest.h"

#include <ctype.h>
#include <gcrypt.h>
#include <pthread.h>

static const char *const names[] = {NULL, DIGEST_NAMES};
static const int library_numbers[] = {GCRY_MD_NONE, GCRY_MD_SHA256, GCRY_MD_SHA512,
                                      GCRY_MD_BLAKE2B_256};
static pthread_once_t library_once = PTHREAD_ONCE_INIT;

static void start_library(void)
{
    ENSURE(gcry_check_version(NULL) != NULL);
    gcry_control(GCRYCTL_INITIALIZATION_FINISHED, 0);
}

static int library_number(enum digest_algorithm algorithm)
{
    pthread_once(&library_once, start_library);
    return library_numbers[algorithm];
}

/* Takes the next digit, in lower case. Returns 0 at the end. */
static char cut_digit(struct slice *rest)
{
    while (rest->length > 0) {
        char letter = rest->data[0];
        *rest = slice_skip(*rest, 1);
        if (isxdigit((unsigned char)letter))
            return ascii_lower(letter);
    }
    return 0;
}

bool content_digest_is_usable(struct content_digest digest)
{
    int number = library_number(digest.algorithm);
    size_t digits = 0;

    while (cut_digit(&digest.spelling) != 0)
        digits++;
    return gcry_md_test_algo(number) == 0 && digits == 2 * (size_t)gcry_md_get_algo_dlen(number);
}

void content_digest_write(struct buffer *output, struct content_digest digest)
{
    buffer_printf(output, "%s:", names[digest.algorithm]);
    for (char digit; (digit = cut_digit(&digest.spelling)) != 0;)
        buffer_append(output, (struct slice){&digit, 1});
}

struct hasher *hasher_create(enum digest_algorithm algorithm)
{
    gcry_md_hd_t handle;

    ENSURE(gcry_md_open(&handle, library_number(algorithm), 0) == 0);
    return (struct hasher *)handle;
}

void hasher_add(struct hasher *hasher, struct slice bytes)
{
    if (bytes.length > 0)
        gcry_md_write((gcry_md_hd_t)hasher, bytes.data, bytes.length);
}

struct slice hasher_finish(struct hasher *hasher)
{
    gcry_md_hd_t handle = (gcry_md_hd_t)hasher;

    return (struct slice){(const char *)gcry_md_read(handle, 0),
                          gcry_md_get_algo_dlen(gcry_md_get_algo(handle))};
}

bool hasher_matches(struct hasher *hasher, struct content_digest digest)
{
    static const char digits[] = "0123456789abcdef";
    struct slice hash = hasher_finish(hasher);

    for (size_t index = 0; index < hash.length; index++) {
        unsigned char byte = (unsigned char)hash.data[index];
        if (cut_digit(&digest.spelling) != digits[byte / 16] ||
            cut_digit(&digest.spelling) != digits[byte % 16])
            return false;
    }
    return true;
}

void hasher_destroy(struct hasher *hasher)
{
    gcry_md_close((gcry_md_hd_t)hasher);
}
