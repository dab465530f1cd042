#include "unit/net/certificates.h"

struct tls_authority *try_authority(const char *certificate_file, const char *key_file,
                                    const char *patterns, struct failure *failure)
{
    struct domain_set *hosts = domain_set_create();

    for (struct slice rest = slice_from(patterns); rest.length > 0;)
        ck_assert(domain_set_add(hosts, slice_cut(&rest, ','), failure));
    if (certificate_file == NULL)
        ck_assert_msg(tls_authority_make(rig_path(""), hosts, failure), "%s", failure->message);
    struct tls_authority *authority =
        tls_authority_open(rig_path(""), certificate_file, key_file, hosts, NULL, failure);
    domain_set_destroy(hosts);
    return authority;
}

struct tls_authority *own_authority(const char *patterns)
{
    struct failure failure;
    struct tls_authority *authority = try_authority(NULL, NULL, patterns, &failure);

    ck_assert_msg(authority != NULL, "%s", failure.message);
    return authority;
}

struct tls_trust *trust_in(const char *file_name)
{
    struct failure failure;
    struct tls_trust *trust = tls_trust_create(rig_path(file_name), &failure);

    ck_assert_msg(trust != NULL, "%s", failure.message);
    return trust;
}

static bool handshake_is_over(struct connection *sides[2], int results[2])
{
    for (int side = 0; side < 2; side++)
        if (results[side] == IO_AGAIN)
            results[side] = tls_handshake(sides[side]);
    return results[0] == IO_FAILED || results[1] == IO_FAILED ||
           (results[0] == 0 && results[1] == 0);
}

bool shake_hands(struct connection *client, struct connection *server)
{
    struct connection *sides[2] = {client, server};
    int results[2] = {IO_AGAIN, IO_AGAIN};

    WAIT_FOR(handshake_is_over(sides, results));
    return results[0] == 0 && results[1] == 0;
}
