/* What is found in a ClientHello does not depend on how its bytes arrive. */
#include "fuzz/fuzz.h"
#include "net/client_hello.h"

static bool read_copy(struct client_hello *hello, struct slice input)
{
    char *copy = fuzz_copy(input);
    bool is_done = client_hello_read(hello, (struct slice){copy, input.length});

    free(copy);
    return is_done;
}

FUZZ_TARGET(client_hello)
{
    struct client_hello at_once = {0}, in_pieces = {0};
    bool is_done = read_copy(&at_once, input), ends_in_pieces = false;

    for (size_t count = 0; count < input.length && !ends_in_pieces; count += 1 + count / 16)
        ends_in_pieces = read_copy(&in_pieces, slice_first(input, count));
    ENSURE(is_done == (ends_in_pieces || read_copy(&in_pieces, input)));
    ENSURE(is_done || (input.length < CLIENT_HELLO_LIMIT && at_once.server_name.length == 0));
    ENSURE(slice_equals(at_once.server_name, in_pieces.server_name));
    ENSURE(slice_equals(at_once.random, in_pieces.random));
    ENSURE(buffer_length(&at_once.message) <= CLIENT_HELLO_LIMIT);
    client_hello_destroy(&at_once);
    client_hello_destroy(&in_pieces);
}
