#include "http/framing.h"

#include "http/syntax.h"

/* RFC 9110 section 7.6.1, and Trailer because trailers are dropped. */
static const uint64_t hop_by_hop_fields =
    HTTP_BIT(HTTP_CONNECTION) | HTTP_BIT(HTTP_KEEP_ALIVE) | HTTP_BIT(HTTP_PROXY_AUTHENTICATE) |
    HTTP_BIT(HTTP_PROXY_AUTHENTICATION_INFO) | HTTP_BIT(HTTP_PROXY_AUTHORIZATION) |
    HTTP_BIT(HTTP_PROXY_CONNECTION) | HTTP_BIT(HTTP_TE) | HTTP_BIT(HTTP_TRAILER) |
    HTTP_BIT(HTTP_TRANSFER_ENCODING) | HTTP_BIT(HTTP_UPGRADE);

/*
 * What Connection can take out of a message. The other known fields are meant for every recipient:
 * without them the next hop would frame, route or cache the message otherwise than we do.
 */
static const uint64_t removable_fields = HTTP_BIT(HTTP_OTHER_FIELD) | HTTP_BIT(HTTP_AUTHORIZATION) |
                                         HTTP_BIT(HTTP_COOKIE) | HTTP_BIT(HTTP_REFERER) |
                                         HTTP_BIT(HTTP_SET_COOKIE) | HTTP_BIT(HTTP_USER_AGENT);

struct options {
    size_t count;
    bool close, keep_alive, upgrade;
};

static void mark_named_field(struct http_head *head, struct slice name)
{
    for (size_t index = 0; index < head->field_count; index++) {
        struct http_field *field = &head->fields[index];
        if ((removable_fields & HTTP_BIT(field->id)) && slice_equals_caseless(field->name, name))
            field->hop_by_hop = true;
    }
}

static void read_options(struct http_head *head, enum http_field_id id, struct options *options)
{
    struct http_list list = http_list_of(head, id);
    struct slice option;

    while (http_list_next(&list, &option) && ++options->count <= HTTP_FIELD_LIMIT) {
        if (slice_equals_caseless(option, SLICE("keep-alive")))
            options->keep_alive = true;
        else if (slice_equals_caseless(option, SLICE("close")))
            options->close = true;
        else if (slice_equals_caseless(option, SLICE("upgrade")))
            options->upgrade = true;
        else
            mark_named_field(head, option);
    }
}

/* RFC 9112 section 9.3. Clients that know of the proxy may say the same in Proxy-Connection. */
static bool read_connection(struct http_head *head, bool is_request, struct http_fault *fault)
{
    struct options options = {0};

    for (size_t index = 0; index < head->field_count; index++)
        head->fields[index].hop_by_hop = hop_by_hop_fields & HTTP_BIT(head->fields[index].id);
    read_options(head, HTTP_CONNECTION, &options);
    if (is_request)
        read_options(head, HTTP_PROXY_CONNECTION, &options);
    if (options.count > HTTP_FIELD_LIMIT)
        return http_refuse(fault, 431, "Connection names more than 256 fields");
    head->keep_alive = !options.close && (head->minor_version > 0 || options.keep_alive);
    head->upgrade = options.upgrade && head->minor_version > 0 && http_has(head, HTTP_UPGRADE);
    return true;
}

/* RFC 9110 section 8.6: one number, which may be repeated. Otherwise HTTP_LENGTH_UNKNOWN. */
static int64_t declared_length(const struct http_head *head)
{
    struct http_list list = http_list_of(head, HTTP_CONTENT_LENGTH);
    int64_t length = HTTP_LENGTH_UNKNOWN, number;

    for (struct slice member; http_list_next(&list, &member); length = number)
        if (!slice_to_number(member, &number) ||
            (length != HTTP_LENGTH_UNKNOWN && number != length))
            return HTTP_LENGTH_UNKNOWN;
    return length;
}

struct codings {
    size_t count, chunked_count;
    struct slice last;
};

static struct codings read_codings(const struct http_head *head)
{
    struct http_list list = http_list_of(head, HTTP_TRANSFER_ENCODING);
    struct codings codings = {0};

    for (struct slice coding; http_list_next(&list, &coding); codings.count++) {
        codings.chunked_count += slice_equals_caseless(coding, SLICE("chunked"));
        codings.last = coding;
    }
    return codings;
}

/* RFC 9112 sections 6.1 and 6.3: two recipients might find different ends to such a message. */
static bool check_codings(const struct http_head *head, struct codings codings,
                          struct http_fault *fault)
{
    if (http_has(head, HTTP_CONTENT_LENGTH))
        return http_refuse(fault, 400, "there is both Content-Length and Transfer-Encoding");
    if (head->minor_version == 0)
        return http_refuse(fault, 400, "an HTTP/1.0 message has Transfer-Encoding");
    if (!http_is_token(codings.last))
        return http_refuse(fault, 400, "Transfer-Encoding is malformed");
    if (codings.chunked_count > (slice_equals_caseless(codings.last, SLICE("chunked")) ? 1 : 0))
        return http_refuse(fault, 400, "chunked is not the last transfer coding");
    return true;
}

static bool frame_request_body(struct http_head *request, struct http_fault *fault)
{
    if (http_has(request, HTTP_TRANSFER_ENCODING)) {
        struct codings codings = read_codings(request);
        if (!check_codings(request, codings, fault))
            return false;
        if (codings.count > codings.chunked_count)
            return http_refuse(fault, 501, "chunked is the only supported transfer coding");
        request->framing = HTTP_CHUNKED;
    } else if (http_has(request, HTTP_CONTENT_LENGTH)) {
        if (http_count_lines(request, HTTP_CONTENT_LENGTH) > 1 ||
            !slice_to_number(http_value(request, HTTP_CONTENT_LENGTH), &request->content_length))
            return http_refuse(fault, 400, "Content-Length is not one number");
        request->framing = HTTP_BY_LENGTH;
    }
    return true;
}

bool http_frame_request(struct http_head *request, struct http_fault *fault)
{
    size_t hosts = http_count_lines(request, HTTP_HOST);

    if (hosts > 1) /* RFC 9112 section 3.2 */
        return http_refuse(fault, 400, "there is more than one Host field");
    if (hosts == 0 && request->minor_version > 0 && request->method != HTTP_METHOD_CONNECT)
        return http_refuse(fault, 400, "an HTTP/1.1 request needs a Host field");
    if (!read_connection(request, true, fault) || !frame_request_body(request, fault))
        return false;
    if (request->method == HTTP_METHOD_CONNECT) { /* RFC 9110 section 9.3.6 */
        if (request->framing == HTTP_CHUNKED || request->content_length > 0)
            return http_refuse(fault, 400, "a CONNECT request cannot have a body");
        request->framing = HTTP_NO_BODY;
    }
    return true;
}

/*
 * RFC 9112 section 6.3, rule 4. We never offer a coding but chunked, and could not take one off.
 * A word that names no real coding, such as "identity" or "binary", has left the bytes alone.
 */
static bool frame_coded_response(struct http_head *response, struct http_fault *fault)
{
    struct codings codings = read_codings(response);

    if (!check_codings(response, codings, fault))
        return false;
    if (codings.count > 1 ||
        http_is_one_of(codings.last, "gzip,x-gzip,deflate,compress,x-compress,br,zstd"))
        return http_refuse(fault, 502, "chunked is the only supported transfer coding");
    response->framing = codings.chunked_count > 0 ? HTTP_CHUNKED : HTTP_UNTIL_CLOSE;
    return true;
}

/* RFC 9112 section 6.3, rules 1 and 2. */
static bool has_no_body(int status, enum http_verb method)
{
    return method == HTTP_METHOD_HEAD || status < 200 || status == 204 || status == 304 ||
           (method == HTTP_METHOD_CONNECT && status < 300);
}

bool http_frame_response(struct http_head *response, enum http_verb method,
                         struct http_fault *fault)
{
    bool coded = http_has(response, HTTP_TRANSFER_ENCODING);

    if (!read_connection(response, false, fault))
        return false;
    if (!coded)
        response->content_length = declared_length(response);

    if (has_no_body(response->status, method)) {
        /* If the server goes on to send what it announced, that must not pass for a response. */
        if (response->status == 204 && (coded || response->content_length > 0))
            response->keep_alive = false;
    } else if (coded) {
        if (!frame_coded_response(response, fault))
            return false;
    } else if (response->content_length != HTTP_LENGTH_UNKNOWN) {
        response->framing = HTTP_BY_LENGTH;
    } else if (http_has(response, HTTP_CONTENT_LENGTH)) {
        return http_refuse(fault, 502, "Content-Length is not one number");
    } else {
        response->framing = HTTP_UNTIL_CLOSE;
    }
    response->keep_alive &= response->framing != HTTP_UNTIL_CLOSE;
    return true;
}
