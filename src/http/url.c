#include "http/url.h"

#include "base/address.h"
#include "http/syntax.h"

#define HOST_LIMIT 253

static uint16_t default_port_of(bool secure)
{
    return secure ? 443 : 80;
}

static bool contains(struct slice text, char byte)
{
    return text.length > 0 && memchr(text.data, byte, text.length) != NULL;
}

/* Returns what stands before a path, query or fragment, and leaves the rest. */
static struct slice cut_authority(struct slice *rest)
{
    struct slice authority = {rest->data, 0};

    for (; authority.length < rest->length; authority.length++) {
        char byte = rest->data[authority.length];
        if (byte == '/' || byte == '?' || byte == '#')
            break;
    }
    *rest = slice_skip(*rest, authority.length);
    return authority;
}

bool http_is_host_name(struct slice host)
{
    char previous = '.';

    for (size_t index = 0; index < host.length; index++) {
        char byte = host.data[index];
        if (byte == '.'
                ? previous == '.'
                : !http_is_letter(byte) && !http_is_digit(byte) && byte != '-' && byte != '_')
            return false;
        previous = byte;
    }
    return previous != '.' && host.length <= HOST_LIMIT;
}

/* Takes the host off `rest`, and leaves the colon and the port. */
static bool take_host(struct slice *rest, struct slice *host)
{
    struct slice text = *rest;
    struct address address;

    if (slice_starts_with(text, SLICE("["))) {
        *host = slice_skip(slice_cut(rest, ']'), 1);
        return contains(text, ']') && contains(*host, ':') && address_parse(*host, &address);
    }
    *host = slice_cut(&text, ':');
    *rest = slice_skip(*rest, host->length);
    if (slice_ends_with(*host, SLICE(".")))
        host->length--;
    return http_is_host_name(*host);
}

bool http_parse_authority(struct slice text, uint16_t default_port, struct http_url *url,
                          struct http_fault *fault)
{
    struct slice rest = text, host;
    int64_t port = default_port;

    if (!take_host(&rest, &host) || (rest.length > 0 && rest.data[0] != ':'))
        return http_refuse(fault, 400, "the host is malformed");
    rest = slice_skip(rest, 1);
    if (rest.length == 0 && default_port == 0)
        return http_refuse(fault, 400, "the port is missing");
    if (rest.length > 0 && (!slice_to_number(rest, &port) || port < 1 || port > UINT16_MAX))
        return http_refuse(fault, 400, "the port is not a number from 1 to 65535");
    url->userinfo = SLICE("");
    url->authority = text;
    url->host = host;
    url->port = (uint16_t)port;
    return true;
}

static bool breaks_request_line(char byte)
{
    return byte == ' ' || http_is_control(byte);
}

static bool check_length(struct slice text, struct http_fault *fault)
{
    return text.length <= HTTP_URL_LIMIT ||
           http_refuse(fault, 414, "the URL is longer than 16 KiB");
}

static bool read_path(struct slice text, struct http_url *url, struct http_fault *fault)
{
    for (size_t index = 0; index < text.length; index++)
        if (breaks_request_line(text.data[index]))
            return http_refuse(fault, 400, "the URL holds a space or a control character");
    url->path = slice_cut(&text, '#');
    return true;
}

/*
 * RFC 9110 section 4.2.4 deprecates userinfo, but wget and apt send it to a proxy. It ends at the
 * last @. Browsers end an authority at a backslash, and so would find another host than we do.
 */
static bool take_authority(struct slice *rest, struct http_url *url, struct http_fault *fault)
{
    struct slice text = cut_authority(rest);
    const char *at = text.length > 0 ? memrchr(text.data, '@', text.length) : NULL;
    struct slice userinfo = slice_first(text, at != NULL ? (size_t)(at - text.data) : 0);

    for (size_t index = 0; index < userinfo.length; index++)
        if (breaks_request_line(userinfo.data[index]) || userinfo.data[index] == '\\')
            return http_refuse(fault, 400, "the user name or password is malformed");
    if (!http_parse_authority(slice_skip(text, userinfo.length + (at != NULL)),
                              default_port_of(url->secure), url, fault))
        return false;
    url->userinfo = userinfo;
    return true;
}

/* Reads what follows "scheme://". */
static bool read_after_scheme(struct slice text, bool secure, struct http_url *url,
                              struct http_fault *fault)
{
    url->secure = secure;
    return take_authority(&text, url, fault) && read_path(text, url, fault);
}

/* Takes "scheme:" off `rest` and returns the scheme, if there is one (RFC 3986 section 3.1). */
static struct slice take_scheme(struct slice *rest)
{
    for (size_t index = 0; index < rest->length; index++) {
        char byte = rest->data[index];
        if (byte == ':' && index > 0)
            return slice_cut(rest, ':');
        if (!http_is_letter(byte) && (index == 0 || !contains(SLICE("0123456789+-."), byte)))
            break;
    }
    return SLICE("");
}

bool http_parse_url(struct slice text, struct http_url *url, struct http_fault *fault)
{
    if (!check_length(text, fault))
        return false;

    struct slice scheme = take_scheme(&text);
    bool secure = slice_equals_caseless(scheme, SLICE("https"));
    if (scheme.length == 0 || !slice_starts_with(text, SLICE("//")))
        return http_refuse(fault, 400, "the URL is not absolute");
    if (!secure && !slice_equals_caseless(scheme, SLICE("http")))
        return http_refuse(fault, 501, "only http and https URLs are supported");
    return read_after_scheme(slice_skip(text, 2), secure, url, fault);
}

bool http_parse_path(struct slice text, struct http_url *url, struct http_fault *fault)
{
    if (!slice_starts_with(text, SLICE("/")) && !slice_equals(text, SLICE("*")))
        return http_refuse(fault, 400, "the path does not start with a slash");
    return check_length(text, fault) && read_path(text, url, fault);
}

bool http_unwrap_https(struct http_url *url, struct http_fault *fault)
{
    if (url->secure || !slice_equals_caseless(url->authority, SLICE("HTTPS")) ||
        !slice_starts_with(url->path, SLICE("///")))
        return true;

    struct slice userinfo = url->userinfo;
    if (!read_after_scheme(slice_skip(url->path, 3), true, url, fault))
        return false;
    if (url->userinfo.length == 0)
        url->userinfo = userinfo;
    return true;
}

static bool has_final_dot(const struct http_url *url)
{
    return slice_starts_with(slice_skip(url->authority, url->host.length), SLICE(".")) &&
           slice_starts_with(url->authority, url->host);
}

static void write_origin(struct buffer *output, const struct http_url *url)
{
    bool bracketed = contains(url->host, ':');

    buffer_append(output, url->secure ? SLICE("https://") : SLICE("http://"));
    if (bracketed)
        buffer_append(output, SLICE("["));
    http_write_lower_case(output, url->host);
    if (bracketed)
        buffer_append(output, SLICE("]"));
    else if (has_final_dot(url))
        buffer_append(output, SLICE("."));
    if (url->port != default_port_of(url->secure)) {
        buffer_append(output, SLICE(":"));
        buffer_append_number(output, url->port);
    }
}

void http_write_url(struct buffer *output, const struct http_url *url)
{
    write_origin(output, url);
    http_write_path(output, url, HTTP_METHOD_GET);
}

/* RFC 9112 sections 3.2.1 and 3.2.4. */
void http_write_path(struct buffer *output, const struct http_url *url, enum http_verb method)
{
    if (method == HTTP_METHOD_OPTIONS && slice_starts_with(SLICE("*"), url->path)) {
        buffer_append(output, SLICE("*"));
        return;
    }
    if (!slice_starts_with(url->path, SLICE("/")))
        buffer_append(output, SLICE("/"));
    buffer_append(output, url->path);
}

/* Servers do put spaces in Location, and clients then encode them. */
static void write_encoded(struct buffer *output, struct slice text)
{
    for (size_t index = 0; index < text.length; index++) {
        if (breaks_request_line(text.data[index]))
            buffer_printf(output, "%%%02X", (unsigned char)text.data[index]);
        else
            buffer_append(output, (struct slice){text.data + index, 1});
    }
}

/*
 * Adds relative segments to the path that starts at `root` in the output and ends in a slash, and
 * works off "." and ".." on the way (RFC 3986 section 5.2.4).
 */
static void write_segments(struct buffer *output, size_t root, struct slice path)
{
    while (path.length > 0) {
        struct slice before = path;
        struct slice segment = slice_cut(&path, '/');
        if (slice_equals(segment, SLICE(".."))) {
            struct slice written = slice_skip(buffer_slice(output), root);
            const char *parent = memrchr(written.data, '/', written.length - 1);
            if (parent != NULL)
                output->end -= written.length - (size_t)(parent + 1 - written.data);
        } else if (!slice_equals(segment, SLICE("."))) {
            write_encoded(output, slice_first(before, segment.length + 1));
        }
    }
}

/* Returns the path, and leaves the query with its question mark. */
static struct slice cut_path(struct slice *rest)
{
    struct slice whole = *rest;
    struct slice path = slice_cut(rest, '?');

    *rest = slice_skip(whole, path.length);
    return path;
}

/* RFC 3986 sections 5.2.2 and 5.2.3, for a reference that is only a path and a query. */
static void write_merged(struct buffer *output, struct slice base, struct slice reference)
{
    struct slice path = cut_path(&reference);
    struct slice base_path = slice_skip(cut_path(&base), 1);
    size_t root = buffer_length(output);

    buffer_append(output, SLICE("/"));
    if (path.length == 0) {
        buffer_append(output, base_path);
        write_encoded(output, reference.length > 0 ? reference : base);
        return;
    }
    if (path.data[0] == '/') {
        path = slice_skip(path, 1);
    } else {
        while (base_path.length > 0 && base_path.data[base_path.length - 1] != '/')
            base_path.length--;
        write_segments(output, root, base_path);
    }
    write_segments(output, root, path);
    write_encoded(output, reference);
}

/* The origin that a reference with an authority names. Leaves the path and the query in `rest`. */
static bool take_origin(struct slice scheme, struct slice *rest, struct http_url *url)
{
    struct http_fault fault;

    if (scheme.length > 0) {
        url->secure = slice_equals_caseless(scheme, SLICE("https"));
        if (!http_is_one_of(scheme, "http,https") || !slice_starts_with(*rest, SLICE("//")))
            return false;
    }
    *rest = slice_skip(*rest, 2);
    url->path = SLICE("");
    return http_parse_authority(cut_authority(rest), default_port_of(url->secure), url, &fault);
}

void http_write_resolved(struct buffer *output, const struct http_url *base, struct slice reference)
{
    struct http_url url = *base;
    struct slice rest = slice_cut(&reference, '#');
    struct slice scheme = take_scheme(&rest);

    if ((scheme.length > 0 || slice_starts_with(rest, SLICE("//"))) &&
        !take_origin(scheme, &rest, &url))
        return;
    write_origin(output, &url);
    write_merged(output, url.path, rest);
}

/* RFC 9110 section 4.3.1. */
static void drop_last_segment(struct buffer *output, size_t root)
{
    while (buffer_length(output) > root && output->memory[--output->end] != '/')
        continue;
}

bool http_write_meaning(struct buffer *output, const struct http_url *url)
{
    struct http_url bare = {url->secure, .authority = url->host, .host = url->host,
                            .port = url->port};
    struct slice query = url->path;
    struct buffer path = {0};
    bool climbs = false;

    write_origin(output, &bare);
    buffer_append_unescaped(&path, cut_path(&query));
    for (size_t index = 0; index < path.end; index++)
        if (path.memory[index] == '\\')
            path.memory[index] = '/';

    size_t root = buffer_length(output);
    for (struct slice rest = buffer_slice(&path); rest.length > 0;) {
        struct slice segment = slice_cut(&rest, '/'), parameters = segment;
        struct slice name = slice_cut(&parameters, ';'); /* Java's servers take "..;" for ".." */
        if (slice_equals(name, SLICE(".."))) {
            climbs = true;
            drop_last_segment(output, root);
        } else if (name.length > 0 && !slice_equals(name, SLICE("."))) {
            buffer_append(output, SLICE("/"));
            buffer_append(output, segment);
        }
    }
    if (buffer_length(output) == root || slice_ends_with(buffer_slice(&path), SLICE("/")))
        buffer_append(output, SLICE("/"));
    buffer_free(&path);
    return climbs;
}

bool http_same_origin(const struct http_url *left, const struct http_url *right)
{
    return left->secure == right->secure && left->port == right->port &&
           slice_equals_caseless(left->host, right->host);
}

bool http_is_plain_path(struct slice path)
{
    static const char *const suspects[] = {"?",   ";",   "\\",  "/.",  "%2e",
                                           "%2f", "%5c", "%25", "%3f", "%00"};

    for (; path.length > 0; path = slice_skip(path, 1)) {
        if (strchr("?;\\/%", path.data[0]) == NULL)
            continue;
        for (size_t index = 0; index < COUNT_OF(suspects); index++) {
            struct slice suspect = slice_from(suspects[index]);
            if (slice_equals_caseless(slice_first(path, suspect.length), suspect))
                return false;
        }
    }
    return true;
}
