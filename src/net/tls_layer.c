#include "net/tls_layer.h"

#include "base/counters.h"
#include "net/layer.h"

#include <openssl/err.h>

#define RECORD_SIZE SSL3_RT_MAX_PLAIN_LENGTH
/* A system call costs about as much as sealing a record, so a head and a block go in one. */
#define BATCH_RECORDS 5
#define BATCH_SIZE (BATCH_RECORDS * SSL3_RT_MAX_PACKET_SIZE)

struct tls_layer {
    struct layer layer;
    struct connection *connection;
    SSL *ssl;
    char *host;
    uint16_t port;
    struct buffer early;
    char *batch; /* while records are being sealed, they are gathered here */
    size_t batch_length;
    struct buffer unsent; /* what the socket did not take of the last batch */
    size_t sealed;        /* bytes of the owner's in that batch that it has not been told of */
    bool offers_http2;
    bool socket_failed;
    bool input_ended, input_failed; /* both last, so that bytes before them can be returned first */
    bool finished;
};

static pthread_once_t transport_once = PTHREAD_ONCE_INIT;
static BIO_METHOD *transport;

static int transport_result(BIO *bio, ssize_t count, int direction)
{
    struct tls_layer *tls = BIO_get_data(bio);

    BIO_clear_retry_flags(bio);
    if (count == IO_AGAIN)
        BIO_set_flags(bio, direction | BIO_FLAGS_SHOULD_RETRY);
    tls->socket_failed |= count == IO_FAILED;
    return count < 0 ? -1 : (int)count;
}

static int transport_read(BIO *bio, char *bytes, int size)
{
    struct tls_layer *tls = BIO_get_data(bio);
    struct slice early = slice_first(buffer_slice(&tls->early), (size_t)size);

    if (early.length == 0)
        return transport_result(bio, connection_read_raw(tls->connection, bytes, (size_t)size),
                                BIO_FLAGS_READ);
    memcpy(bytes, early.data, early.length);
    buffer_consume(&tls->early, early.length);
    if (buffer_length(&tls->early) == 0)
        buffer_free(&tls->early);
    return (int)early.length;
}

/* Returns 0 once all has gone, or as a write does. */
static int send_unsent(struct tls_layer *tls)
{
    while (buffer_length(&tls->unsent) > 0) {
        struct slice bytes = buffer_slice(&tls->unsent);
        ssize_t count = connection_write_raw(
            tls->connection, &(struct iovec){(char *)bytes.data, bytes.length}, 1, false);
        if (count < 0)
            return (int)count;
        buffer_consume(&tls->unsent, (size_t)count);
    }
    buffer_free(&tls->unsent);
    return 0;
}

static int transport_write(BIO *bio, const char *bytes, int length)
{
    struct tls_layer *tls = BIO_get_data(bio);
    ssize_t count;

    if (tls->batch != NULL) {
        count = (ssize_t)MIN((size_t)length, BATCH_SIZE - tls->batch_length);
        memcpy(tls->batch + tls->batch_length, bytes, (size_t)count);
        tls->batch_length += (size_t)count;
        return transport_result(bio, count > 0 ? count : IO_AGAIN, BIO_FLAGS_WRITE);
    }
    count = send_unsent(tls);
    if (count == 0)
        count = connection_write_raw(tls->connection,
                                     &(struct iovec){(char *)bytes, (size_t)length}, 1, false);
    return transport_result(bio, count, BIO_FLAGS_WRITE);
}

static long transport_control(BIO *bio, int command, long number, void *pointer)
{
    (void)bio, (void)number, (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

static void create_transport(void)
{
    transport = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "connection");
    ENSURE(transport != NULL);
    BIO_meth_set_read(transport, transport_read);
    BIO_meth_set_write(transport, transport_write);
    BIO_meth_set_ctrl(transport, transport_control);
}

const char *tls_take_error(void)
{
    unsigned long error = ERR_peek_error();
    const char *reason =
        ERR_SYSTEM_ERROR(error) ? strerror(ERR_GET_REASON(error)) : ERR_reason_error_string(error);

    ERR_clear_error();
    return reason != NULL ? reason : "unknown error";
}

static const char *describe_verification(long result)
{
    switch (result) {
    case X509_V_ERR_CERT_HAS_EXPIRED:
        return "its certificate has expired";
    case X509_V_ERR_CERT_NOT_YET_VALID:
        return "its certificate is not valid yet";
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
        return "its certificate is self-signed";
    case X509_V_ERR_HOSTNAME_MISMATCH:
    case X509_V_ERR_IP_ADDRESS_MISMATCH:
        return "its certificate has the wrong name";
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
    case X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE:
        return "its certificate comes from an issuer that is not trusted";
    default:
        return "its certificate is not acceptable";
    }
}

/* NULL if the socket's own error says it all. */
static char *describe_failure(const struct tls_layer *tls)
{
    long verification = SSL_get_verify_result(tls->ssl);

    if (verification != X509_V_OK)
        return format_string("%s (%s)", describe_verification(verification),
                             X509_verify_cert_error_string(verification));
    if (ERR_GET_LIB(ERR_peek_error()) == ERR_LIB_SSL &&
        ERR_GET_REASON(ERR_peek_error()) == SSL_R_WRONG_VERSION_NUMBER)
        return copy_string("the other side does not speak TLS");
    if (ERR_peek_error() != 0)
        return format_string("TLS error: %s", tls_take_error());
    if (tls->socket_failed)
        return NULL;
    return copy_string(SSL_is_init_finished(tls->ssl)
                           ? "the TLS connection was cut off with no close_notify"
                           : "the connection was closed during the TLS handshake");
}

/* For an OpenSSL call that has not succeeded: IO_AGAIN or IO_FAILED. */
static int wait_or_fail(struct tls_layer *tls, int result)
{
    int error = SSL_get_error(tls->ssl, result);

    if (error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE)
        return IO_AGAIN;
    if (tls->layer.error == NULL) {
        tls->layer.was_cut = ERR_peek_error() == 0 && !tls->socket_failed;
        tls->layer.error = describe_failure(tls);
    }
    ERR_clear_error();
    return IO_FAILED;
}

/* Looking is much cheaper than clearing. */
static void clear_errors(void)
{
    if (ERR_peek_error() != 0)
        ERR_clear_error();
}

static bool holds_input(const struct layer *layer)
{
    const struct tls_layer *tls = CONTAINER_OF(layer, const struct tls_layer, layer);

    return tls->input_ended || tls->input_failed || buffer_length(&tls->early) > 0 ||
           SSL_has_pending(tls->ssl);
}

static ssize_t read_records(struct layer *layer, void *bytes, size_t size)
{
    struct tls_layer *tls = CONTAINER_OF(layer, struct tls_layer, layer);
    size_t total = 0;

    clear_errors();
    while (!tls->input_ended && !tls->input_failed && total < size) {
        size_t count;
        if (total > 0 && !holds_input(layer) && !connection_has_raw_input(tls->connection))
            break;
        if (SSL_read_ex(tls->ssl, (char *)bytes + total, size - total, &count))
            total += count;
        else if (SSL_get_error(tls->ssl, 0) == SSL_ERROR_ZERO_RETURN)
            tls->input_ended = true;
        else if (wait_or_fail(tls, 0) == IO_FAILED)
            tls->input_failed = true;
        else
            break;
    }
    if (total > 0 || tls->input_ended)
        return (ssize_t)total;
    return tls->input_failed ? IO_FAILED : IO_AGAIN;
}

/* The record that starts `skip` bytes in, copied together only if it lies in several parts. */
static struct slice gather(const struct iovec *parts, int count, size_t skip,
                           char scratch[RECORD_SIZE])
{
    size_t length = 0;

    for (int index = 0; index < count && length < RECORD_SIZE; index++) {
        struct slice part = {parts[index].iov_base, parts[index].iov_len};
        struct slice piece = slice_first(slice_skip(part, skip), RECORD_SIZE - length);
        skip -= MIN(skip, part.length);
        if (length == 0 && (piece.length == RECORD_SIZE || index == count - 1))
            return piece;
        if (piece.length > 0)
            memcpy(scratch + length, piece.data, piece.length);
        length += piece.length;
    }
    return (struct slice){scratch, length};
}

/* Returns 0 if it has sealed any, or as a write does. */
static int seal_records(struct tls_layer *tls, const struct iovec *parts, int count, size_t total)
{
    char scratch[RECORD_SIZE];
    size_t written;

    clear_errors();
    for (int records = 0; records < BATCH_RECORDS && tls->sealed < total; records++) {
        struct slice record = gather(parts, count, tls->sealed, scratch);
        if (SSL_write_ex(tls->ssl, record.data, record.length, &written) != 1)
            return wait_or_fail(tls, 0) == IO_FAILED ? IO_FAILED : tls->sealed > 0 ? 0 : IO_AGAIN;
        tls->sealed += written;
    }
    return 0;
}

static int write_batch(struct tls_layer *tls, const struct iovec *parts, int count, size_t total,
                       bool more)
{
    char batch[BATCH_SIZE];

    tls->batch = batch;
    tls->batch_length = 0;
    int outcome = seal_records(tls, parts, count, total);
    tls->batch = NULL;
    if (tls->batch_length == 0)
        return outcome;

    ssize_t sent = connection_write_raw(tls->connection, &(struct iovec){batch, tls->batch_length},
                                        1, more || (outcome == 0 && tls->sealed < total));
    buffer_append(&tls->unsent,
                  slice_skip((struct slice){batch, tls->batch_length}, (size_t)MAX(sent, 0)));
    return sent == IO_FAILED ? IO_FAILED : outcome;
}

/* The owner hears of its last byte only when that has gone, so nothing is left here to flush. */
static ssize_t write_records(struct layer *layer, const struct iovec *parts, int count, bool more)
{
    struct tls_layer *tls = CONTAINER_OF(layer, struct tls_layer, layer);
    size_t total = 0;
    int outcome = send_unsent(tls);

    for (int index = 0; index < count; index++)
        total += parts[index].iov_len;
    if (outcome == 0 && tls->sealed == 0) {
        outcome = write_batch(tls, parts, count, total, more);
        if (outcome != IO_FAILED && send_unsent(tls) == IO_FAILED)
            outcome = IO_FAILED;
    }
    if (outcome == IO_FAILED)
        return IO_FAILED;

    size_t gone = MIN(tls->sealed - MIN(tls->sealed, buffer_length(&tls->unsent)), total);
    tls->sealed -= gone;
    return gone > 0 ? (ssize_t)gone : IO_AGAIN;
}

static int send_close_notify(struct layer *layer)
{
    struct tls_layer *tls = CONTAINER_OF(layer, struct tls_layer, layer);

    if (tls->finished) /* a second SSL_shutdown() would read, and drop what it finds */
        return 0;
    ERR_clear_error();
    int result = SSL_shutdown(tls->ssl);
    tls->finished = result >= 0;
    return tls->finished ? 0 : wait_or_fail(tls, result);
}

static void close_layer(struct layer *layer)
{
    struct tls_layer *tls = CONTAINER_OF(layer, struct tls_layer, layer);

    SSL_free(tls->ssl);
    buffer_free(&tls->early);
    buffer_free(&tls->unsent);
    free(tls->host);
    free(layer->error);
    free(tls);
}

SSL_CTX *tls_context_create(const SSL_METHOD *method, struct failure *failure)
{
    SSL_CTX *context = SSL_CTX_new(method);

    if (context == NULL) {
        fail(failure, "cannot set up TLS: %s", tls_take_error());
        return NULL;
    }
    if (SSL_CTX_get_min_proto_version(context) < TLS1_2_VERSION)
        SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
    SSL_CTX_clear_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                  SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_read_ahead(context, 1);
    return context;
}

SSL *tls_layer_add(struct connection *connection, SSL_CTX *context, struct slice host,
                   uint16_t port, struct slice early)
{
    static const struct layer_methods methods = {read_records, write_records, send_close_notify,
                                                 close_layer, holds_input};
    struct tls_layer *tls = allocate(sizeof *tls);

    pthread_once(&transport_once, create_transport);
    *tls = (struct tls_layer){.layer.methods = &methods,
                              .connection = connection,
                              .ssl = SSL_new(context),
                              .host = copy_string(host_name_from(host).text),
                              .port = port};
    buffer_append(&tls->early, early);

    BIO *bio = BIO_new(transport);
    ENSURE(tls->ssl != NULL && bio != NULL); /* only memory can be lacking */
    BIO_set_data(bio, tls);
    BIO_set_init(bio, 1);
    SSL_set_bio(tls->ssl, bio, bio);
    SSL_set_app_data(tls->ssl, tls);
    connection_set_layer(connection, &tls->layer);
    return tls->ssl;
}

const char *tls_layer_host(const SSL *ssl)
{
    return ((const struct tls_layer *)SSL_get_app_data(ssl))->host;
}

uint16_t tls_layer_port(const SSL *ssl)
{
    return ((const struct tls_layer *)SSL_get_app_data(ssl))->port;
}

void tls_layer_blame(SSL *ssl, const char *cause)
{
    struct tls_layer *tls = SSL_get_app_data(ssl);

    if (tls->layer.error == NULL)
        tls->layer.error = copy_string(cause);
}

static struct tls_layer *tls_of(const struct connection *connection)
{
    return CONTAINER_OF(connection_layer(connection), struct tls_layer, layer);
}

struct slice tls_layer_protocols(const SSL *ssl)
{
    const struct tls_layer *tls = SSL_get_app_data(ssl);
    struct slice all = SSL_is_server(ssl) ? SLICE(TLS_HTTP_2 TLS_HTTP_1_1 "\x08http/1.0")
                                          : SLICE(TLS_HTTP_2 TLS_HTTP_1_1);

    return slice_skip(all, tls->offers_http2 ? 0 : strlen(TLS_HTTP_2));
}

void tls_offer_http2(struct connection *connection)
{
    struct tls_layer *tls = tls_of(connection);

    tls->offers_http2 = true;
    if (!SSL_is_server(tls->ssl)) {
        struct slice protocols = tls_layer_protocols(tls->ssl);
        SSL_set_alpn_protos(tls->ssl, (const uint8_t *)protocols.data, (unsigned)protocols.length);
    }
}

bool tls_chose_http2(const struct connection *connection)
{
    const uint8_t *name = NULL;
    unsigned length = 0;

    if (connection_is_secure(connection))
        SSL_get0_alpn_selected(tls_of(connection)->ssl, &name, &length);
    return slice_equals((struct slice){(const char *)name, length}, SLICE("h2"));
}

int tls_handshake(struct connection *connection)
{
    struct tls_layer *tls = tls_of(connection);

    if (tls->layer.error != NULL)
        return IO_FAILED;
    ERR_clear_error();
    int result = SSL_do_handshake(tls->ssl);
    if (result != 1)
        return wait_or_fail(tls, result);
    if (!SSL_is_server(tls->ssl) && SSL_session_reused(tls->ssl))
        counter_add(COUNTER_TLS_RESUMED, 1);
    return 0;
}

bool tls_answered_hello(const struct connection *connection)
{
    return SSL_get_pending_cipher(tls_of(connection)->ssl) != NULL;
}

bool tls_refused_certificate(const struct connection *connection)
{
    return SSL_get_verify_result(tls_of(connection)->ssl) != X509_V_OK;
}
