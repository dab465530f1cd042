#include "net/client_hello.h"

#define RECORD_HANDSHAKE 22
#define RECORD_HEAD_SIZE 5
#define MESSAGE_CLIENT_HELLO 1
#define MESSAGE_HEAD_SIZE 4
#define RANDOM_SIZE 32
#define EXTENSION_SERVER_NAME 0
#define NAME_TYPE_HOST 0

/* Each of these takes from the front of `rest`. Where that is too short, it takes all and gives 0.
 */
static struct slice take_bytes(struct slice *rest, size_t count)
{
    struct slice taken = slice_first(*rest, count <= rest->length ? count : 0);

    *rest = slice_skip(*rest, count);
    return taken;
}

static size_t take_number(struct slice *rest, size_t size)
{
    struct slice bytes = take_bytes(rest, size);
    size_t number = 0;

    for (size_t index = 0; index < bytes.length; index++)
        number = number << 8 | (uint8_t)bytes.data[index];
    return number;
}

static struct slice take_vector(struct slice *rest, size_t size_of_length)
{
    return take_bytes(rest, take_number(rest, size_of_length));
}

static struct slice find_server_name(struct slice extensions)
{
    while (extensions.length > 0) {
        size_t type = take_number(&extensions, 2);
        struct slice value = take_vector(&extensions, 2);
        struct slice names = take_vector(&value, 2);
        if (type == EXTENSION_SERVER_NAME && take_number(&names, 1) == NAME_TYPE_HOST)
            return take_vector(&names, 2);
    }
    return (struct slice){0};
}

/* Returns whether the message is whole, or cannot become one. */
static bool read_message(struct client_hello *hello)
{
    struct slice rest = buffer_slice(&hello->message);

    if (rest.length < MESSAGE_HEAD_SIZE)
        return false;
    if (take_number(&rest, 1) != MESSAGE_CLIENT_HELLO)
        return true;

    size_t length = take_number(&rest, 3);
    if (rest.length < length)
        return length > CLIENT_HELLO_LIMIT;
    rest.length = length;
    take_bytes(&rest, 2); /* the version */
    hello->random = take_bytes(&rest, RANDOM_SIZE);
    take_vector(&rest, 1); /* the session */
    take_vector(&rest, 2); /* ciphers */
    take_vector(&rest, 1); /* compressions */
    hello->server_name = find_server_name(take_vector(&rest, 2));
    return true;
}

bool client_hello_read(struct client_hello *hello, struct slice input)
{
    input = slice_first(input, CLIENT_HELLO_LIMIT);
    while (hello->scanned < input.length) {
        struct slice rest = slice_skip(input, hello->scanned);
        if (take_number(&rest, 1) != RECORD_HANDSHAKE)
            return true;
        if (input.length - hello->scanned < RECORD_HEAD_SIZE)
            break;
        take_bytes(&rest, 2); /* the version */

        size_t length = take_number(&rest, 2);
        if (rest.length < length)
            break;
        buffer_append(&hello->message, slice_first(rest, length));
        hello->scanned += RECORD_HEAD_SIZE + length;
        if (read_message(hello))
            return true;
    }
    return input.length == CLIENT_HELLO_LIMIT;
}

void client_hello_destroy(struct client_hello *hello)
{
    buffer_free(&hello->message);
}
