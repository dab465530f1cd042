/* OpenSSL as a connection's layer: what both sides of TLS share. Only for use within net/. */
#pragma once

#include "net/table.h"
#include "net/tls.h"

#include <openssl/ssl.h>

/* The protocol list for ALPN. */
#define TLS_HTTP_2 "\x02h2"
#define TLS_HTTP_1_1 "\x08http/1.1"

/* Returns NULL on failure. */
SSL_CTX *tls_context_create(const SSL_METHOD *method, struct failure *failure);

/* The connection owns the result, which holds the context. */
SSL *tls_layer_add(struct connection *connection, SSL_CTX *context, struct slice host,
                   uint16_t port, struct slice early);

/* The origin that the connection is to, or stands in for. */
const char *tls_layer_host(const SSL *ssl);
uint16_t tls_layer_port(const SSL *ssl);

/* Says why the handshake is about to fail. The first cause stands. */
void tls_layer_blame(SSL *ssl, const char *cause);

/* OpenSSL's reason for this thread's failure, as a phrase. It clears the error queue. */
const char *tls_take_error(void);

/* What this side speaks, in the form and the order of ALPN. */
struct slice tls_layer_protocols(const SSL *ssl);
