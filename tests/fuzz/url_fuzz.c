/* The input is a URL, a line feed and a reference. A key names the origin and path it came from. */
#include "fuzz/fuzz.h"
#include "http/url.h"

static void check_key(const struct http_url *url)
{
    struct buffer key = {0}, key_again = {0}, path = {0};
    struct http_url again;
    struct http_fault fault;

    http_write_url(&key, url);
    http_write_path(&path, url, HTTP_METHOD_GET);
    if (http_parse_url(buffer_slice(&key), &again, &fault)) {
        ENSURE(http_same_origin(url, &again) && slice_equals(again.path, buffer_slice(&path)));
        http_write_url(&key_again, &again);
        ENSURE(slice_equals(buffer_slice(&key), buffer_slice(&key_again)));
    } else {
        ENSURE(fault.status == 414);
    }
    buffer_free(&key);
    buffer_free(&key_again);
    buffer_free(&path);
}

static void check_resolving(const struct http_url *base, struct slice reference)
{
    struct buffer text = {0};
    struct http_url url;
    struct http_fault fault;
    bool is_relative =
        !slice_matches(reference, SLICE("*:*")) && !slice_starts_with(reference, SLICE("//"));

    http_write_resolved(&text, base, reference);
    if (http_parse_url(buffer_slice(&text), &url, &fault)) {
        ENSURE(!is_relative || http_same_origin(base, &url));
        check_key(&url);
    } else {
        ENSURE(!is_relative || fault.status == 414);
    }
    buffer_free(&text);
}

FUZZ_TARGET(url)
{
    struct slice text = slice_cut(&input, '\n');
    struct http_url url;
    struct http_fault fault;

    if (http_parse_url(text, &url, &fault) && http_unwrap_https(&url, &fault)) {
        ENSURE(url.host.length > 0 && url.port > 0);
        check_key(&url);
        check_resolving(&url, input);
    }
}
