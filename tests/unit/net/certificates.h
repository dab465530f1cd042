/* A CA for tests, in the rig's directory, and a TLS handshake between two connections. */
#pragma once

#include "net/tls.h"
#include "unit/net/rig.h"

/* `patterns` has commas between them. Returns NULL on failure. */
struct tls_authority *try_authority(const char *certificate_file, const char *key_file,
                                    const char *patterns, struct failure *failure);
/* Larder's own CA, as ca.crt and ca.key. */
struct tls_authority *own_authority(const char *patterns);
struct tls_trust *trust_in(const char *file_name);

/* Goes on until both sides are done or one has failed. Returns whether both succeeded. */
bool shake_hands(struct connection *client, struct connection *server);
