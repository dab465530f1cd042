#include "http/framing.h"

#include "http/hop.h"
#include "http/syntax.h"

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
    if (http_count_lines(request, HTTP_HOST) > 1) /* RFC 9112 section 3.2 */
        return http_refuse(fault, 400, "there is more than one Host field");
    if (!http_read_connection(request))
        return http_refuse(fault, 431, "Connection names more than 256 fields");
    if (!frame_request_body(request, fault))
        return false;
    if (request->method == HTTP_METHOD_CONNECT) { /* RFC 9110 section 9.3.6 */
        if (request->framing == HTTP_CHUNKED || request->content_length > 0)
            return http_refuse(fault, 400, "a CONNECT request cannot have a body");
        request->framing = HTTP_NO_BODY;
    }
    return true;
}

/*
 * The length where Content-Length is not one number. curl goes by the digits that start the last
 * line, and Chromium reads until the close. The digits spare a wait for a close that may not come,
 * but not if they are only part of a number such as 1,024 or 1.0E7: that would cut the body.
 */
static int64_t likely_length(const struct http_head *head)
{
    struct slice value = SLICE("");
    int64_t length;

    for (size_t index = 0; index < head->field_count; index++)
        if (head->fields[index].id == HTTP_CONTENT_LENGTH)
            value = head->fields[index].value;
    value = slice_skip(value, slice_starts_with(value, SLICE("+")));
    if (!slice_to_number(http_cut_digits(&value), &length) ||
        (length == 0 && value.length > 0)) /* as in 0xff */
        return HTTP_LENGTH_UNKNOWN;
    value = slice_skip(value, slice_starts_with(value, SLICE(".0")) ? 2 : 0);
    for (size_t index = 0; index < value.length; index++)
        if (http_is_digit(value.data[index]))
            return HTTP_LENGTH_UNKNOWN;
    return length;
}

/*
 * We never offer a coding but chunked, and could not take one off. Only if Content-Encoding names
 * it too will the client. A word such as "identity" or "binary" has left the bytes alone.
 */
static bool hides_content(const struct http_head *response)
{
    struct http_list list = http_list_of(response, HTTP_TRANSFER_ENCODING);
    size_t count = 0;

    for (struct slice coding; http_list_next(&list, &coding);)
        if (http_is_one_of(coding, "gzip,x-gzip,deflate,compress,x-compress,br,zstd"))
            if (count++ > 0 || !http_lists(response, HTTP_CONTENT_ENCODING, coding))
                return true;
    return false;
}

/* RFC 9112 section 6.3, rules 3 and 4. To browsers, chunked counts wherever it is in the list. */
static void read_response_codings(struct http_head *response)
{
    struct codings codings = read_codings(response);
    struct http_fault objection;

    response->doubtful |= codings.count > 1 || !check_codings(response, codings, &objection);
    if (codings.chunked_count > 0)
        response->framing = HTTP_CHUNKED;
    else
        response->doubtful |= http_lists(response, HTTP_CONTENT_ENCODING, codings.last);
}

static bool frame_response_body(struct http_head *response, struct http_fault *fault)
{
    if (http_has(response, HTTP_TRANSFER_ENCODING)) {
        if (hides_content(response))
            return http_refuse(fault, 502, "chunked is the only supported transfer coding");
        read_response_codings(response);
        if (response->framing == HTTP_CHUNKED)
            return true;
    }
    response->content_length = declared_length(response);
    if (response->content_length == HTTP_LENGTH_UNKNOWN &&
        http_has(response, HTTP_CONTENT_LENGTH)) {
        response->content_length = likely_length(response);
        response->doubtful = true;
    }
    response->framing =
        response->content_length == HTTP_LENGTH_UNKNOWN ? HTTP_UNTIL_CLOSE : HTTP_BY_LENGTH;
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

    response->doubtful |= !http_read_connection(response);
    if (has_no_body(response->status, method)) {
        if (!coded)
            response->content_length = declared_length(response);
        /* If the server goes on to send what it announced, that must not pass for a response. */
        if (response->status == 204 && (coded || response->content_length > 0))
            response->keep_alive = false;
    } else if (!frame_response_body(response, fault)) {
        return false;
    }
    response->keep_alive &= response->framing != HTTP_UNTIL_CLOSE && !response->doubtful;
    return true;
}
