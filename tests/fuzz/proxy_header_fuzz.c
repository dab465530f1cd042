/* The verdict on a PROXY header does not depend on how much of the input has come. */
#include "fuzz/fuzz.h"
#include "http/proxy_protocol.h"

FUZZ_TARGET(proxy_header)
{
    struct address client = {0};
    size_t length;
    enum http_progress progress = http_parse_proxy_header(input, &length, &client);

    ENSURE(length <= input.length);
    ENSURE(!address_is_known(&client) || (progress == HTTP_COMPLETE && length > 0));
    ENSURE(progress != HTTP_INCOMPLETE || input.length < HTTP_PROXY_HEADER_LIMIT);

    for (size_t count = 0; count < input.length; count += 1 + count / 64) {
        struct address early_client = {0};
        size_t early_length;
        enum http_progress early =
            http_parse_proxy_header(slice_first(input, count), &early_length, &early_client);
        if (early == HTTP_INCOMPLETE)
            continue;
        ENSURE(early == progress && early_length == length);
        ENSURE(address_equals(&early_client, &client));
    }
}
