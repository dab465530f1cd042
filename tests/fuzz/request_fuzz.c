/* The origin finds the same request, with the same end, in what we forward. */
#include "fuzz/fuzz.h"
#include "fuzz/heads.h"
#include "http/storage.h"

static void check_variant(const struct http_head *request)
{
    struct buffer variant = {0};
    size_t lines = 0;

    http_write_variant(&variant, SLICE("accept-encoding,cookie,x"), request);
    for (struct slice rest = buffer_slice(&variant); rest.length > 0; lines++)
        slice_cut(&rest, '\n');
    ENSURE(lines == 3); /* no value can pass for that of another field */
    buffer_free(&variant);
}

FUZZ_TARGET(request)
{
    struct parsed_head *parsed = take_head(&input, REQUEST_HEAD);
    struct buffer text = {0};

    if (parsed == NULL)
        return;
    const struct http_head *request = &parsed->head;
    ENSURE(!http_has(request, HTTP_CONTENT_LENGTH) || !http_has(request, HTTP_TRANSFER_ENCODING));
    ENSURE(http_has(request, HTTP_TRANSFER_ENCODING) == (request->framing == HTTP_CHUNKED));
    ENSURE(!http_came_through(request, SLICE("larder")) || http_has(request, HTTP_VIA));
    ENSURE(!request->simple || (request->field_count == 0 && !request->keep_alive));
    check_variant(request);

    buffer_printf(&text, "%.*s %.*s HTTP/1.%d\r\n", SLICE_PRINT(request->method_name),
                  SLICE_PRINT(request->target), request->minor_version);
    check_relaying(&text, request, REQUEST_HEAD);
    buffer_free(&text);
    free_head(parsed);
}
