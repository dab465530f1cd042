#include "upstream/socks.h"

enum {
    SOCKS_VERSION = 5,
    LOGIN_VERSION = 1,
    METHOD_NONE = 0,
    METHOD_PASSWORD = 2,
    COMMAND_CONNECT = 1,
    TYPE_IPV4 = 1,
    TYPE_NAME = 3,
    TYPE_IPV6 = 4,
    REPLY_NOT_ALLOWED = 2,
};

#define PUT_BYTES(output, ...)                                                                     \
    buffer_append(output, (struct slice){(const char *)(const uint8_t[]){__VA_ARGS__},             \
                                         sizeof((const uint8_t[]){__VA_ARGS__})})

/* The settings and the URL parser keep their texts short enough. */
static void put_text(struct buffer *output, struct slice text)
{
    ENSURE(text.length <= UINT8_MAX);
    PUT_BYTES(output, (uint8_t)text.length);
    buffer_append(output, text);
}

void socks_begin(struct socks *socks, const struct parent *parent,
                 const struct destination *destination, struct buffer *output)
{
    *socks = (struct socks){parent, destination, SOCKS_GREETING, NULL};
    if (parent->user != NULL)
        PUT_BYTES(output, SOCKS_VERSION, 2, METHOD_NONE, METHOD_PASSWORD);
    else
        PUT_BYTES(output, SOCKS_VERSION, 1, METHOD_NONE);
}

static void write_login(struct socks *socks, struct buffer *output)
{
    const struct parent *parent = socks->parent;

    socks->stage = SOCKS_LOGIN;
    PUT_BYTES(output, LOGIN_VERSION);
    put_text(output, slice_from(parent->user));
    put_text(output, slice_from(parent->password != NULL ? parent->password : ""));
}

/* A name is sent as it is, for the server to resolve. */
static void write_connect(struct socks *socks, struct buffer *output)
{
    const struct destination *destination = socks->destination;
    struct address address;

    socks->stage = SOCKS_CONNECT;
    PUT_BYTES(output, SOCKS_VERSION, COMMAND_CONNECT, 0);
    if (address_parse(destination->host, &address)) {
        bool is_ipv4 = address_is_ipv4(&address);
        struct slice bytes = {(const char *)address.bytes, sizeof address.bytes};
        PUT_BYTES(output, is_ipv4 ? TYPE_IPV4 : TYPE_IPV6);
        buffer_append(output, slice_skip(bytes, is_ipv4 ? 12 : 0));
    } else {
        PUT_BYTES(output, TYPE_NAME);
        put_text(output, (struct slice){destination->host.data,
                                        destination->host.length + destination->is_absolute});
    }
    PUT_BYTES(output, destination->port >> 8, destination->port & 0xff);
}

/* Of the address that the server is bound to; 0 for a type that does not exist. */
static size_t address_length(const uint8_t *reply)
{
    if (reply[3] == TYPE_NAME)
        return 1 + (size_t)reply[4];
    return reply[3] == TYPE_IPV4 ? 4 : reply[3] == TYPE_IPV6 ? 16 : 0;
}

/* Only a successful CONNECT is read past its second byte. Servers cut the others short. */
size_t socks_missing(const struct socks *socks, struct slice reply)
{
    const uint8_t *bytes = (const uint8_t *)reply.data;
    size_t length = 2;

    if (socks->stage == SOCKS_CONNECT && reply.length >= 2 && bytes[0] == SOCKS_VERSION &&
        bytes[1] == 0)
        length = reply.length < 5 ? 5 : 4 + address_length(bytes) + 2;
    return length - MIN(length, reply.length);
}

static void end(struct socks *socks, enum socks_stage stage, const char *cause)
{
    socks->stage = stage;
    socks->cause = cause;
}

static void take_method(struct socks *socks, uint8_t method, struct buffer *output)
{
    bool has_user = socks->parent->user != NULL;

    if (method == METHOD_NONE)
        write_connect(socks, output);
    else if (method == METHOD_PASSWORD && has_user)
        write_login(socks, output);
    else
        end(socks, SOCKS_REFUSED,
            has_user ? "it takes no login by password" : "it wants a user and a password");
}

static void take_verdict(struct socks *socks, const uint8_t *reply)
{
    static const char *const causes[] = {
        NULL,
        "general failure",
        "not allowed by its rules",
        "network unreachable",
        "host unreachable",
        "connection refused",
        "timed out",
        "command not supported",
        "address type not supported",
    };

    if (reply[1] != 0)
        end(socks, reply[1] == REPLY_NOT_ALLOWED ? SOCKS_REFUSED : SOCKS_UNREACHABLE,
            reply[1] < COUNT_OF(causes) ? causes[reply[1]] : "unknown failure");
    else if (address_length(reply) == 0)
        end(socks, SOCKS_BROKEN, "its reply has an unknown type of address");
    else
        end(socks, SOCKS_CONNECTED, NULL);
}

void socks_take_reply(struct socks *socks, struct slice reply, struct buffer *output)
{
    const uint8_t *bytes = (const uint8_t *)reply.data;

    ENSURE(socks->stage < SOCKS_CONNECTED && socks_missing(socks, reply) == 0);
    /* Some servers answer a login with the version of SOCKS itself. */
    if (bytes[0] != SOCKS_VERSION && !(socks->stage == SOCKS_LOGIN && bytes[0] == LOGIN_VERSION))
        end(socks, SOCKS_BROKEN, "it does not speak SOCKS5");
    else if (socks->stage == SOCKS_GREETING)
        take_method(socks, bytes[1], output);
    else if (socks->stage == SOCKS_CONNECT)
        take_verdict(socks, bytes);
    else if (bytes[1] == 0)
        write_connect(socks, output);
    else
        end(socks, SOCKS_REFUSED, "wrong user or password");
}
