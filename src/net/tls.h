/* TLS on a connection, towards origins and towards clients whose connections are inspected. */
#pragma once

#include "base/buffer.h"
#include "base/domain_set.h"
#include "net/connection.h"

/* The roots that origins are verified against, and the sessions to resume. For all threads. */
struct tls_trust;

/* With no `bundle`, the system's roots. */
struct tls_trust *tls_trust_create(const char *bundle, struct failure *failure);
void tls_trust_destroy(struct tls_trust *trust);

/* The CA that signs for inspected hosts, and its cache of leaf certificates. For all threads. */
struct tls_authority;

/* Makes Larder's own CA for `hosts`, unless `state_dir` has one, whatever that one covers. */
bool tls_authority_make(const char *state_dir, const struct domain_set *hosts,
                        struct failure *failure);
/*
 * Uses the given files, or with NULL for both, Larder's own in `state_dir`. It writes nothing.
 * After a failure `is_outgrown`, which may be NULL, tells whether the hosts were all that was
 * wrong.
 */
struct tls_authority *tls_authority_open(const char *state_dir, const char *certificate_file,
                                         const char *key_file, const struct domain_set *hosts,
                                         bool *is_outgrown, struct failure *failure);
void tls_authority_destroy(struct tls_authority *authority);
/* Those of `hosts` that it can sign for, as a new set. It warns of any others. */
struct domain_set *tls_authority_select_hosts(const struct tls_authority *authority,
                                              const struct domain_set *hosts);
/* What clients are to trust. */
struct slice tls_authority_pem(const struct tls_authority *authority);

/* A connection stays usable after the trust or authority that it began with is destroyed. */
void tls_begin_as_client(struct connection *connection, struct tls_trust *trust, struct slice host,
                         uint16_t port);
/* `early` is what was already read from the socket. An SNI other than `host` is refused. */
void tls_begin_as_server(struct connection *connection, struct tls_authority *authority,
                         struct slice host, struct slice early);

/* Before the handshake, on either side: puts HTTP/2 ahead of HTTP/1.1 in ALPN. */
void tls_offer_http2(struct connection *connection);
bool tls_chose_http2(const struct connection *connection);

/* Returns 0 when the handshake is done, IO_AGAIN or IO_FAILED. */
int tls_handshake(struct connection *connection);
/* After a failed handshake: whether the peer's certificate was to blame. */
bool tls_refused_certificate(const struct connection *connection);
/* After a failed one as the server: whether it got as far as answering a ClientHello. */
bool tls_answered_hello(const struct connection *connection);
