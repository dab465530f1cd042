/*
 * JKS has big-endian numbers, and texts and blobs that follow their lengths of two and four bytes:
 * magic, version, count, the entries, and a SHA-1. An entry is a tag, an alias, a time, and then
 * for a trusted certificate its type and DER, or for a key the key, a count and such certificates.
 */
#include "ctl/java_store.h"

#include "ctl/folder.h"

#include <openssl/err.h>
#include <openssl/pkcs12.h>
#include <openssl/sha.h>

#define JKS_MAGIC 0xfeedfeed
#define JKS_VERSION 2
#define JKS_DIGEST_SALT "Mighty Aphrodite"
#define TAG_KEY 1
#define TAG_TRUSTED 2

/* Past the end, the rest is empty and numbers are 0. */
static uint64_t take_number(struct slice *rest, size_t size)
{
    uint64_t number = 0;

    for (size_t index = 0; index < size && size <= rest->length; index++)
        number = number << 8 | (uint8_t)rest->data[index];
    *rest = slice_skip(*rest, size);
    return number;
}

static struct slice take_bytes(struct slice *rest, size_t length_size)
{
    size_t length = (size_t)take_number(rest, length_size);
    struct slice bytes = slice_first(*rest, length);

    *rest = slice_skip(*rest, length);
    return bytes;
}

/* Of a key's chain, Java trusts the first certificate. */
static void read_jks_entry(struct slice *rest, struct certificates *set)
{
    uint64_t tag = take_number(rest, 4), count = 1;

    take_bytes(rest, 2);
    take_number(rest, 8);
    if (tag == TAG_KEY) {
        take_bytes(rest, 4);
        count = take_number(rest, 4);
    }
    for (uint64_t index = 0; index < count && rest->length > 0; index++) {
        take_bytes(rest, 2);
        struct slice der = take_bytes(rest, 4);
        if (index == 0)
            certificates_add(set, der);
    }
}

static bool read_jks(struct slice rest, struct certificates *set)
{
    if (take_number(&rest, 4) != JKS_MAGIC || take_number(&rest, 4) != JKS_VERSION)
        return false;
    for (uint64_t left = take_number(&rest, 4); left > 0 && rest.length > 0; left--)
        read_jks_entry(&rest, set);
    return rest.length == SHA_DIGEST_LENGTH;
}

static void add_decoded(struct certificates *set, const X509 *certificate)
{
    uint8_t *der = NULL;
    int length = certificate != NULL ? i2d_X509(certificate, &der) : 0;

    certificates_add(set, (struct slice){(char *)der, (size_t)MAX(length, 0)});
    OPENSSL_free(der);
}

static bool read_pkcs12(struct slice bytes, const char *password, struct certificates *set)
{
    const uint8_t *cursor = (const uint8_t *)bytes.data;
    PKCS12 *store = d2i_PKCS12(NULL, &cursor, (long)bytes.length);
    STACK_OF(X509) *trusted = NULL;
    EVP_PKEY *key = NULL;
    X509 *own = NULL;
    bool parsed = store != NULL && PKCS12_parse(store, PKCS12_mac_present(store) ? password : NULL,
                                                &key, &own, &trusted);

    add_decoded(set, own);
    for (int index = 0; index < sk_X509_num(trusted); index++)
        add_decoded(set, sk_X509_value(trusted, index));
    sk_X509_pop_free(trusted, X509_free);
    X509_free(own);
    EVP_PKEY_free(key);
    PKCS12_free(store);
    ERR_clear_error();
    return parsed;
}

bool java_store_read(const char *path, const char *password, struct certificates *set)
{
    struct buffer bytes = {0};
    bool is_read = file_read(path, &bytes) && (read_jks(buffer_slice(&bytes), set) ||
                                               read_pkcs12(buffer_slice(&bytes), password, set));

    buffer_free(&bytes);
    return is_read;
}

static void put_number(struct buffer *output, uint64_t number, size_t size)
{
    while (size-- > 0)
        buffer_append(output, (struct slice){&(char){(char)(number >> 8 * size)}, 1});
}

static void put_bytes(struct buffer *output, struct slice bytes, size_t length_size)
{
    put_number(output, bytes.length, length_size);
    buffer_append(output, bytes);
}

static void put_digest(struct buffer *store)
{
    struct buffer input = {0};
    uint8_t digest[SHA_DIGEST_LENGTH];

    for (const char *letter = JAVA_STORE_PASSWORD; *letter != '\0'; letter++)
        put_number(&input, (uint8_t)*letter, 2);
    buffer_append(&input, SLICE(JKS_DIGEST_SALT));
    buffer_append(&input, buffer_slice(store));
    SHA1((const uint8_t *)input.memory, buffer_length(&input), digest);
    buffer_append(store, (struct slice){(char *)digest, sizeof digest});
    buffer_free(&input);
}

void java_store_write(const struct certificates *set, struct buffer *output)
{
    ENSURE(buffer_length(output) == 0);
    put_number(output, JKS_MAGIC, 4);
    put_number(output, JKS_VERSION, 4);
    put_number(output, set->count, 4);
    for (size_t index = 0; index < set->count; index++) {
        char *alias = format_string("root-%zu", index);
        put_number(output, TAG_TRUSTED, 4);
        put_bytes(output, slice_from(alias), 2);
        put_number(output, 0, 8);
        put_bytes(output, SLICE("X.509"), 2);
        put_bytes(output, buffer_slice(&set->items[index]), 4);
        free(alias);
    }
    put_digest(output);
}
