#include "net/certificate.h"

#include "base/address.h"
#include "base/buffer.h"
#include "base/hash.h"

#include <inttypes.h>
#include <openssl/x509v3.h>
#include <stdio.h>

#define CLOCK_SLACK DAY /* for clients whose clocks are behind */
#define SERIAL_BITS 127

EVP_PKEY *certificate_make_key(void)
{
    return EVP_EC_gen("P-256");
}

const char *certificate_domain_of(const char *pattern)
{
    return pattern + strspn(pattern, "*.");
}

static bool set_random_serial(X509 *certificate)
{
    BIGNUM *number = BN_new();
    bool done = number != NULL &&
                BN_rand(number, SERIAL_BITS, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
                BN_to_ASN1_INTEGER(number, X509_get_serialNumber(certificate)) != NULL;

    BN_free(number);
    return done;
}

static bool add_to_subject(X509 *certificate, int field, const char *text)
{
    return X509_NAME_add_entry_by_NID(X509_get_subject_name(certificate), field, MBSTRING_ASC,
                                      (const uint8_t *)text, -1, -1, 0);
}

/* `value` is in the syntax of openssl.cnf, so it must never hold a client's text. */
static bool add_extension(X509 *certificate, X509 *issuer, int identifier, const char *value)
{
    X509V3_CTX context;

    X509V3_set_ctx(&context, issuer, certificate, NULL, NULL, 0);
    X509_EXTENSION *extension = X509V3_EXT_nconf_nid(NULL, &context, identifier, value);
    bool done = extension != NULL && X509_add_ext(certificate, extension, -1);
    X509_EXTENSION_free(extension);
    return done;
}

static bool fill_basics(X509 *certificate, EVP_PKEY *key, int64_t lifetime)
{
    int64_t now = clock_wall();

    return X509_set_version(certificate, X509_VERSION_3) && set_random_serial(certificate) &&
           ASN1_TIME_set(X509_getm_notBefore(certificate), (now - CLOCK_SLACK) / SECOND) != NULL &&
           ASN1_TIME_set(X509_getm_notAfter(certificate), (now + lifetime) / SECOND) != NULL &&
           X509_set_pubkey(certificate, key) &&
           add_to_subject(certificate, NID_organizationName, "Larder") &&
           add_extension(certificate, NULL, NID_subject_key_identifier, "hash");
}

static bool sign(X509 *certificate, X509 *issuer, EVP_PKEY *key)
{
    bool has_own_digest = EVP_PKEY_is_a(key, "ED25519") || EVP_PKEY_is_a(key, "ED448");

    return X509_set_issuer_name(certificate, X509_get_subject_name(issuer)) &&
           X509_sign(certificate, key, has_own_digest ? NULL : EVP_sha256()) > 0;
}

static X509 *keep_if(bool done, X509 *certificate)
{
    if (done)
        return certificate;
    X509_free(certificate);
    return NULL;
}

static bool is_at_or_below(const char *name, const char *domain)
{
    size_t extra = strlen(name) - strlen(domain);

    return slice_ends_with(slice_from(name), slice_from(domain)) &&
           (extra == 0 || name[extra - 1] == '.');
}

/* Whether a pattern is a single name, with no other pattern above it or below it. */
static bool stands_alone(const struct domain_set *hosts, const char *pattern)
{
    if (pattern != certificate_domain_of(pattern))
        return false;
    for (size_t index = 0; index < domain_set_count(hosts); index++) {
        const char *other = domain_set_pattern(hosts, index);
        const char *domain = certificate_domain_of(other);
        if (strcmp(other, pattern) != 0 &&
            (is_at_or_below(domain, pattern) || is_at_or_below(pattern, domain)))
            return false;
    }
    return true;
}

/*
 * To permit a name is to permit all below it, and only an exclusion with a leading dot takes that
 * back. RFC 5280 lacks that form. To a client that does not know it, it matches nothing, which is
 * harmless in an exclusion, but rules it out for permitting "*.a.com" without "a.com".
 */
static void write_name_constraint(struct buffer *text, const struct domain_set *hosts,
                                  const char *pattern)
{
    buffer_printf(text, ",permitted;DNS:%s", certificate_domain_of(pattern));
    if (stands_alone(hosts, pattern))
        buffer_printf(text, ",excluded;DNS:.%s", pattern);
}

/*
 * A kind of name that constraints do not mention is unlimited, so each kind has to appear. The
 * exception is the subject, although Java lets a wildcard through in its common name: rustls
 * refuses every chain that has a constraint on it.
 */
static void write_constraints(struct buffer *text, const struct domain_set *hosts)
{
    bool has_names = false;
    bool has_addresses = false;

    buffer_printf(text, "critical");
    for (size_t index = 0; index < domain_set_count(hosts); index++) {
        const char *pattern = domain_set_pattern(hosts, index);
        struct address address;
        if (address_parse(slice_from(certificate_domain_of(pattern)), &address)) {
            buffer_printf(text, ",permitted;IP:%s/%s", address_format(&address).text,
                          address_is_ipv4(&address) ? "255.255.255.255"
                                                    : "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff");
            has_addresses = true;
        } else {
            write_name_constraint(text, hosts, pattern);
            has_names = true;
        }
    }
    if (!has_names)
        buffer_printf(text, ",permitted;DNS:invalid");
    if (!has_addresses)
        buffer_printf(text, ",excluded;IP:0.0.0.0/0.0.0.0,excluded;IP:::/::");
    buffer_append(text, (struct slice){"", 1});
}

static bool fill_ca(X509 *ca, EVP_PKEY *key, const char *title, const struct domain_set *hosts)
{
    struct buffer constraints = {0};
    char name[ub_common_name];

    /* Clients that trust several Larders must be able to tell their CAs apart by name. */
    snprintf(name, sizeof name, "%s %08" PRIx32, title, (uint32_t)random_secret());
    write_constraints(&constraints, hosts);
    bool done = fill_basics(ca, key, CA_LIFETIME) && add_to_subject(ca, NID_commonName, name) &&
                add_extension(ca, ca, NID_key_usage, "critical,keyCertSign,cRLSign") &&
                add_extension(ca, ca, NID_ext_key_usage, "serverAuth") &&
                add_extension(ca, ca, NID_name_constraints, constraints.memory);
    buffer_free(&constraints);
    return done;
}

/* The root repeats the constraints, so that whoever is asked to trust it can read them there. */
X509 *certificate_make_root(EVP_PKEY *key, const struct domain_set *hosts)
{
    X509 *root = X509_new();
    bool done = root != NULL && fill_ca(root, key, "Larder CA", hosts) &&
                add_extension(root, root, NID_basic_constraints, "critical,CA:TRUE,pathlen:1") &&
                sign(root, root, key);

    return keep_if(done, root);
}

static bool end_no_later_than(X509 *certificate, const X509 *issuer)
{
    return ASN1_TIME_compare(X509_get0_notAfter(certificate), X509_get0_notAfter(issuer)) <= 0 ||
           X509_set1_notAfter(certificate, X509_get0_notAfter(issuer));
}

X509 *certificate_make_intermediate(EVP_PKEY *key, const struct domain_set *hosts, X509 *root,
                                    EVP_PKEY *root_key)
{
    X509 *ca = X509_new();
    bool done = ca != NULL && fill_ca(ca, key, "Larder CA, intermediate", hosts) &&
                end_no_later_than(ca, root) &&
                add_extension(ca, root, NID_basic_constraints, "critical,CA:TRUE,pathlen:0") &&
                add_extension(ca, root, NID_authority_key_identifier, "keyid") &&
                sign(ca, root, root_key);

    return keep_if(done, ca);
}

/* Clients go by the alternative name. The common name is for people, and only short ones fit. */
static bool add_host(X509 *leaf, const char *host)
{
    struct address address = {0};
    bool literal = address_parse(slice_from(host), &address);
    struct address_text spelling = address_format(&address);
    GENERAL_NAMES *names = GENERAL_NAMES_new();
    GENERAL_NAME *name = a2i_GENERAL_NAME(NULL, NULL, NULL, literal ? GEN_IPADD : GEN_DNS,
                                          literal ? spelling.text : host, 0);
    bool done = name != NULL && sk_GENERAL_NAME_push(names, name) > 0 &&
                X509_add1_ext_i2d(leaf, NID_subject_alt_name, names, 0, X509V3_ADD_DEFAULT) > 0;

    GENERAL_NAMES_free(names);
    return done &&
           (literal || strlen(host) > ub_common_name || add_to_subject(leaf, NID_commonName, host));
}

X509 *certificate_make_leaf(const char *host, EVP_PKEY *key, X509 *issuer, EVP_PKEY *issuer_key)
{
    X509 *leaf = X509_new();
    bool done = leaf != NULL && fill_basics(leaf, key, LEAF_LIFETIME) &&
                end_no_later_than(leaf, issuer) && add_host(leaf, host) &&
                add_extension(leaf, issuer, NID_basic_constraints, "critical,CA:FALSE") &&
                add_extension(leaf, issuer, NID_key_usage, "critical,digitalSignature") &&
                add_extension(leaf, issuer, NID_ext_key_usage, "serverAuth") &&
                add_extension(leaf, issuer, NID_authority_key_identifier, "keyid,issuer") &&
                sign(leaf, issuer, issuer_key);

    return keep_if(done, leaf);
}
