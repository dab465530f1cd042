#include "access/htpasswd.h"

#include "base/hash.h"
#include "base/text.h"

#include <crypt.h>
#include <openssl/evp.h>
#include <openssl/md5.h>
#include <openssl/sha.h>
#include <stdio.h>

#define FILE_SIZE_LIMIT (64 * MIB)
#define CRYPT_DIGITS "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

struct hash_text {
    char text[CRYPT_OUTPUT_SIZE];
};

struct scheme {
    const char *prefix;
    size_t tail_length; /* of what follows the prefix and the last dollar sign */
    /* Hashes the password with the salt and cost of `stored`. Gives an empty text if it cannot. */
    struct hash_text (*hash)(const char *password, const char *stored);
};

struct account {
    char *user, *hash;
    const struct scheme *scheme;
    size_t line;
};

struct htpasswd {
    struct account *accounts; /* sorted by user */
    size_t count;
    uint64_t decoy_seed;
};

static struct hash_text hash_with_crypt(const char *password, const char *stored)
{
    struct crypt_data *scratch = allocate(sizeof *scratch);
    const char *hash = crypt_rn(password, stored, scratch, sizeof *scratch);
    struct hash_text result = {""};

    snprintf(result.text, sizeof result.text, "%s", hash != NULL ? hash : "");
    explicit_bzero(scratch, sizeof *scratch);
    free(scratch);
    return result;
}

static struct hash_text hash_with_sha1(const char *password, const char *stored)
{
    unsigned char digest[SHA_DIGEST_LENGTH];
    struct hash_text result = {"{SHA}"};

    (void)stored;
    if (!EVP_Digest(password, strlen(password), digest, NULL, EVP_sha1(), NULL))
        return (struct hash_text){""};
    EVP_EncodeBlock((unsigned char *)result.text + strlen("{SHA}"), digest, sizeof digest);
    return result;
}

/* Replaces `digest` with the MD5 of the message, and empties the message. */
static bool take_md5(struct buffer *message, char digest[MD5_DIGEST_LENGTH])
{
    struct slice bytes = buffer_slice(message);

    buffer_clear(message);
    return EVP_Digest(bytes.data, bytes.length, (unsigned char *)digest, NULL, EVP_md5(), NULL);
}

/* Apache's default is MD5-crypt with another prefix mixed in, so libcrypt cannot compute it. */
static bool digest_apr1(struct slice password, struct slice salt, char digest[MD5_DIGEST_LENGTH])
{
    const struct slice previous = {digest, MD5_DIGEST_LENGTH}, nothing = {0};
    struct buffer message = {0};

    buffer_printf(&message, "%s%.*s%s", password.data, SLICE_PRINT(salt), password.data);
    bool good = take_md5(&message, digest);
    buffer_printf(&message, "%s$apr1$%.*s", password.data, SLICE_PRINT(salt));
    for (size_t filled = 0; filled < password.length; filled += previous.length)
        buffer_append(&message, slice_first(previous, password.length - filled));
    for (size_t bits = password.length; bits != 0; bits >>= 1)
        buffer_append(&message, (struct slice){bits & 1 ? "" : password.data, 1});
    good = good && take_md5(&message, digest);
    for (int round = 0; good && round < 1000; round++) {
        buffer_append(&message, round % 2 != 0 ? password : previous);
        buffer_append(&message, round % 3 != 0 ? salt : nothing);
        buffer_append(&message, round % 7 != 0 ? password : nothing);
        buffer_append(&message, round % 2 != 0 ? previous : password);
        good = take_md5(&message, digest);
    }
    explicit_bzero(message.memory, message.capacity);
    buffer_free(&message);
    return good;
}

static struct hash_text hash_with_apr1(const char *password, const char *stored)
{
    /* The digest is written six bits at a time, lowest first, with its bytes in this order. */
    static const uint8_t order[] = {12, 6, 0, 13, 7, 1, 14, 8, 2, 15, 9, 3, 5, 10, 4, 11};
    struct slice rest = slice_skip(slice_from(stored), strlen("$apr1$"));
    struct slice salt = slice_first(slice_cut(&rest, '$'), 8);
    char digest[MD5_DIGEST_LENGTH] = {0};
    struct hash_text result = {""};
    unsigned bits = 0, bit_count = 0;

    if (!digest_apr1(slice_from(password), salt, digest))
        return result;
    char *end = result.text + sprintf(result.text, "$apr1$%.*s$", SLICE_PRINT(salt));
    for (size_t index = 0; index < COUNT_OF(order); index++) {
        bits |= (unsigned)(uint8_t)digest[order[index]] << bit_count;
        for (bit_count += 8; bit_count >= 6; bit_count -= 6, bits >>= 6)
            *end++ = CRYPT_DIGITS[bits & 63];
    }
    *end = CRYPT_DIGITS[bits];
    return result;
}

static const struct scheme schemes[] = {
    {"$2y$", 53, hash_with_crypt}, {"$2b$", 53, hash_with_crypt},  {"$2a$", 53, hash_with_crypt},
    {"$5$", 43, hash_with_crypt},  {"$6$", 86, hash_with_crypt},   {"$y$", 43, hash_with_crypt},
    {"$1$", 22, hash_with_crypt},  {"$apr1$", 22, hash_with_apr1}, {"{SHA}", 28, hash_with_sha1},
};

static const struct scheme *find_scheme(const char *hash, struct failure *failure)
{
    for (const struct scheme *scheme = schemes; scheme < schemes + COUNT_OF(schemes); scheme++) {
        if (!slice_starts_with(slice_from(hash), slice_from(scheme->prefix)))
            continue;
        const char *body = hash + strlen(scheme->prefix), *dollar = strrchr(body, '$');
        if (strlen(dollar != NULL ? dollar + 1 : body) == scheme->tail_length &&
            body[strspn(body, CRYPT_DIGITS "$+=")] == '\0' && strlen(hash) < CRYPT_OUTPUT_SIZE)
            return scheme;
        fail(failure, "the hash is cut short or damaged");
        return NULL;
    }
    fail(failure, "the password is in plain text or hashed in an unsupported way, such as DES");
    return NULL;
}

/* As in Apache, a third field is a comment. */
static bool add_account(struct htpasswd *file, struct slice line, size_t number,
                        struct failure *failure)
{
    struct slice rest = line, user = slice_trim(slice_cut(&rest, ':'));

    if (user.length == 0 || user.length == line.length || memchr(line.data, 0, line.length) != NULL)
        return fail(failure, "expected USER:HASH, as htpasswd writes it");
    if (user.length > USER_NAME_LIMIT)
        return fail(failure, "the user name is longer than %d bytes", USER_NAME_LIMIT);
    if ((file->count & (file->count - 1)) == 0) /* the room doubles at each power of two */
        file->accounts =
            reallocate(file->accounts, MAX(2 * file->count, 1), sizeof(struct account));

    char *hash = slice_to_string(slice_trim(slice_cut(&rest, ':')));
    const struct scheme *scheme = find_scheme(hash, failure);
    file->accounts[file->count++] = (struct account){slice_to_string(user), hash, scheme, number};
    return scheme != NULL || fail(failure, "%s; set it again with: htpasswd -B FILE %.*s",
                                  failure->message, SLICE_PRINT(user));
}

static int compare_users(const void *left, const void *right)
{
    return strcmp(((const struct account *)left)->user, ((const struct account *)right)->user);
}

static bool add_accounts(struct htpasswd *file, struct slice text, const char *path,
                         struct failure *failure)
{
    for (size_t number = 1; text.length > 0; number++) {
        struct slice line = slice_trim(slice_cut(&text, '\n'));
        if (line.length > 0 && line.data[0] != '#' && !add_account(file, line, number, failure))
            return fail(failure, "%s:%zu: %s", path, number, failure->message);
    }
    if (file->count > 1)
        qsort(file->accounts, file->count, sizeof(struct account), compare_users);
    for (size_t index = 1; index < file->count; index++) {
        const struct account *one = &file->accounts[index - 1], *other = one + 1;
        if (compare_users(one, other) == 0)
            return fail(failure, "%s:%zu: %s is on line %zu as well; remove one of the two", path,
                        MAX(one->line, other->line), one->user, MIN(one->line, other->line));
    }
    return true;
}

struct htpasswd *htpasswd_read(const char *path, struct failure *failure)
{
    struct htpasswd *file = allocate(sizeof *file);
    struct buffer text = {0};

    if (text_read_file(path, FILE_SIZE_LIMIT, &text, failure) &&
        add_accounts(file, buffer_slice(&text), path, failure)) {
        /* The salts make this secret, and unlike a random number it outlasts a restart. */
        file->decoy_seed = hash_bytes(buffer_slice(&text), 0);
    } else {
        htpasswd_destroy(file);
        file = NULL;
    }
    buffer_free(&text);
    return file;
}

void htpasswd_destroy(struct htpasswd *file)
{
    for (size_t index = 0; index < file->count; index++) {
        free(file->accounts[index].user);
        free(file->accounts[index].hash);
    }
    free(file->accounts);
    free(file);
}

static const struct account *find_account(const struct htpasswd *file, const char *user)
{
    if (file->count == 0)
        return NULL;
    return bsearch(&(struct account){.user = (char *)user}, file->accounts, file->count,
                   sizeof(struct account), compare_users);
}

uint64_t htpasswd_account(const struct htpasswd *file, const char *user)
{
    const struct account *account = find_account(file, user);

    return account != NULL ? hash_bytes(slice_from(account->hash), 0) | 1 : 0;
}

/*
 * An unknown user borrows the hash of a real one, and always of the same one, so the time tells
 * nothing even where the file mixes cheap hashes with dear ones.
 */
bool htpasswd_verify(const struct htpasswd *file, const char *user, const char *password)
{
    if (file->count == 0)
        return false;

    const struct account *decoy =
        &file->accounts[hash_bytes(slice_from(user), file->decoy_seed) % file->count];
    const struct account *real = find_account(file, user);
    const struct account *account = real != NULL ? real : decoy;
    struct hash_text hash = account->scheme->hash(password, account->hash);
    bool matches = CRYPTO_memcmp(hash.text, account->hash, strlen(account->hash) + 1) == 0;

    return matches && real != NULL;
}
