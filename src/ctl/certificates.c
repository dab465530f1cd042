#include "ctl/certificates.h"

#include "base/text.h"
#include "ctl/folder.h"

#include <ctype.h>
#include <dirent.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/sha.h>

void certificates_free(struct certificates *set)
{
    for (size_t index = 0; index < set->count; index++)
        buffer_free(&set->items[index]);
    free(set->items);
    *set = (struct certificates){0};
}

/* The SEQUENCE at the start, without the trust settings that OpenSSL may put after it. */
static struct slice first_sequence(struct slice der)
{
    const uint8_t *start = (const uint8_t *)der.data, *contents = start;
    long length;
    int tag;
    int class;

    if (der.length == 0 ||
        ASN1_get_object(&contents, &length, &tag, &class, (long)der.length) != V_ASN1_CONSTRUCTED ||
        tag != V_ASN1_SEQUENCE)
        return (struct slice){0};
    return slice_first(der, (size_t)(contents - start + length));
}

void certificates_add(struct certificates *set, struct slice der)
{
    der = first_sequence(der);
    if (der.length == 0)
        return;
    for (size_t index = 0; index < set->count; index++)
        if (slice_equals(buffer_slice(&set->items[index]), der))
            return;
    set->items = reallocate(set->items, set->count + 1, sizeof *set->items);
    set->items[set->count] = (struct buffer){0};
    buffer_append(&set->items[set->count++], der);
}

void certificates_add_all(struct certificates *set, const struct certificates *others)
{
    for (size_t index = 0; index < others->count; index++)
        certificates_add(set, buffer_slice(&others->items[index]));
}

void certificates_add_pem(struct certificates *set, struct slice text)
{
    BIO *input = text.length > 0 ? BIO_new_mem_buf(text.data, (int)text.length) : NULL;

    /* A damaged block does not hide those after it. */
    for (int left = -1; input != NULL && !BIO_eof(input) && BIO_pending(input) != left;) {
        uint8_t *der;
        long length;
        left = BIO_pending(input);
        if (PEM_bytes_read_bio(&der, &length, NULL, PEM_STRING_X509, input, NULL, "")) {
            certificates_add(set, (struct slice){(char *)der, (size_t)length});
            OPENSSL_free(der);
        }
    }
    BIO_free(input);
    ERR_clear_error();
}

static void add_file(struct certificates *set, const char *path)
{
    struct buffer bytes = {0}, text = {0};
    struct text_decoder decoder = {0};

    file_read(path, &bytes);
    text_decode(&decoder, buffer_slice(&bytes), &text);
    text_decode_end(&decoder, &text);
    certificates_add_pem(set, buffer_slice(&text));
    buffer_free(&bytes);
    buffer_free(&text);
}

void certificates_add_path(struct certificates *set, const char *path)
{
    struct dirent **entries;
    int count = scandir(path, &entries, NULL, alphasort);

    if (count < 0) {
        add_file(set, path);
        return;
    }
    for (int index = 0; index < count; index++) {
        char *file = format_string("%s/%s", path, entries[index]->d_name);
        add_file(set, file);
        free(file);
        free(entries[index]);
    }
    free(entries);
}

void certificates_write_pem(const struct certificates *set, struct buffer *output)
{
    BIO *text = BIO_new(BIO_s_mem());
    char *bytes;

    ENSURE(text != NULL);
    for (size_t index = 0; index < set->count; index++) {
        struct slice der = buffer_slice(&set->items[index]);
        PEM_write_bio(text, PEM_STRING_X509, "", (const uint8_t *)der.data, (long)der.length);
    }
    size_t length = (size_t)BIO_get_mem_data(text, &bytes);
    buffer_append(output, (struct slice){bytes, length});
    BIO_free(text);
}

struct fingerprint fingerprint_of(struct slice der)
{
    uint8_t digest[SHA256_DIGEST_LENGTH];
    struct fingerprint fingerprint;

    SHA256((const uint8_t *)der.data, der.length, digest);
    OPENSSL_buf2hexstr_ex(fingerprint.text, sizeof fingerprint.text, NULL, digest, sizeof digest,
                          ':');
    return fingerprint;
}

bool fingerprint_parse(struct slice text, struct fingerprint *fingerprint)
{
    size_t length = 0;

    text = slice_trim(slice_cut(&text, '\n'));
    if (slice_matches(text, SLICE("*=*")))
        slice_cut(&text, '=');
    else if (slice_equals_caseless(slice_first(text, 7), SLICE("sha256:")))
        slice_cut(&text, ':');
    *fingerprint = (struct fingerprint){""};
    for (size_t index = 0; index < text.length; index++) {
        unsigned char digit = (unsigned char)text.data[index];
        if (digit == ':')
            continue;
        if (!isxdigit(digit) || length == sizeof fingerprint->text - 1)
            return false;
        if (length % 3 == 2)
            fingerprint->text[length++] = ':';
        fingerprint->text[length++] = (char)toupper(digit);
    }
    return length == sizeof fingerprint->text - 1;
}
