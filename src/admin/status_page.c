#include "admin/status_page.h"

#include <openssl/evp.h>
#include <openssl/sha.h>
#include <pthread.h>
#include <stdio.h>

/* The build makes this from status.html. */
extern const unsigned char status_html[];

struct digest_text {
    unsigned char text[2 * SHA256_DIGEST_LENGTH];
};

static char allowances[256];

struct slice status_page_html(void)
{
    return slice_from((const char *)status_html);
}

/* The hash by which a policy allows what stands between two tags, and nothing else. */
static struct digest_text hash_element(struct slice opening, struct slice closing)
{
    struct slice page = status_page_html();
    const char *start = memmem(page.data, page.length, opening.data, opening.length);
    const char *end = memmem(page.data, page.length, closing.data, closing.length);
    unsigned char digest[SHA256_DIGEST_LENGTH];
    struct digest_text hash;

    ENSURE(start != NULL && end != NULL);
    start += opening.length;
    SHA256((const unsigned char *)start, (size_t)(end - start), digest);
    EVP_EncodeBlock(hash.text, digest, sizeof digest);
    return hash;
}

static void work_out_allowances(void)
{
    snprintf(allowances, sizeof allowances,
             "; script-src 'sha256-%s'; style-src 'sha256-%s'; connect-src 'self'; img-src data:",
             hash_element(SLICE("<script>"), SLICE("</script>")).text,
             hash_element(SLICE("<style>"), SLICE("</style>")).text);
}

const char *status_page_allowances(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, work_out_allowances);
    return allowances;
}
