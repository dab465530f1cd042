/*
 * Turns the text of a head into a struct http_head. http-parser only cuts it into pieces: it lets
 * too much through to be the judge, so lines.c checks the text before and framing.c the result.
 */
#include "http/framing.h"
#include "http/lines.h"
#include "http/syntax.h"

#include <http_parser.h>

#define GO_ON 0
#define STOP (-1)

struct tokenizer {
    http_parser parser;
    struct http_head *head;
    struct http_fault *fault;
    bool is_response;
    enum {
        READING,
        AT_FRAMING_FIELD,
        AT_END,
        REFUSED,
    } state;
};

static int stop_refusing(struct tokenizer *tokenizer, int status, const char *cause)
{
    http_refuse(tokenizer->fault, status, cause);
    tokenizer->state = REFUSED;
    return STOP;
}

static int on_target(http_parser *parser, const char *text, size_t length)
{
    struct tokenizer *tokenizer = parser->data;

    tokenizer->head->target = (struct slice){text, length};
    return GO_ON;
}

static int on_reason(http_parser *parser, const char *text, size_t length)
{
    struct tokenizer *tokenizer = parser->data;

    if (length > 0) /* the stand-in line after a framing field has none, and must not erase it */
        tokenizer->head->reason = slice_trim((struct slice){text, length});
    return GO_ON;
}

static int on_name(http_parser *parser, const char *text, size_t length)
{
    struct tokenizer *tokenizer = parser->data;
    struct http_head *head = tokenizer->head;
    struct slice name = {text, length};

    /* RFC 9112 section 5.1: blanks before the colon are refused in a request, dropped otherwise. */
    if (tokenizer->is_response)
        name = slice_trim(name);
    enum http_field_id id = http_identify_field(name);
    if (id == HTTP_OTHER_FIELD && !http_is_token(name))
        return stop_refusing(tokenizer, 400, "a field name is malformed");
    if (head->field_count == HTTP_FIELD_LIMIT)
        return stop_refusing(tokenizer, 431, "the head has more than 256 fields");

    head->fields[head->field_count++] = (struct http_field){name, {text + length, 0}, id, false};
    head->present |= HTTP_BIT(id);
    if (id != HTTP_CONTENT_LENGTH && id != HTTP_TRANSFER_ENCODING)
        return GO_ON;
    tokenizer->state = AT_FRAMING_FIELD;
    return STOP;
}

static int on_value(http_parser *parser, const char *text, size_t length)
{
    struct http_head *head = ((struct tokenizer *)parser->data)->head;

    head->fields[head->field_count - 1].value = slice_trim((struct slice){text, length});
    return GO_ON;
}

static int on_end(http_parser *parser)
{
    ((struct tokenizer *)parser->data)->state = AT_END;
    return STOP;
}

/* Returns what the parser has left of `text`. */
static struct slice feed(struct tokenizer *tokenizer, struct slice text)
{
    static const http_parser_settings callbacks = {
        .on_url = on_target,
        .on_status = on_reason,
        .on_header_field = on_name,
        .on_header_value = on_value,
        .on_headers_complete = on_end,
    };

    if (text.length == 0) /* which the parser would take for the end of the connection */
        return text;
    return slice_skip(text,
                      http_parser_execute(&tokenizer->parser, &callbacks, text.data, text.length));
}

static void start_parser(struct tokenizer *tokenizer, enum http_parser_type type,
                         struct slice stand_in)
{
    http_parser_init(&tokenizer->parser, type);
    tokenizer->parser.data = tokenizer;
    tokenizer->parser.lenient_http_headers = 1; /* the bytes of values are checked already */
    tokenizer->state = READING;
    feed(tokenizer, stand_in);
}

/*
 * The parser has its own views on the values of Content-Length and Transfer-Encoding, both laxer
 * and stricter than ours. So it never sees them: it starts afresh on the next line.
 */
static void step_over_framing_value(struct tokenizer *tokenizer, struct slice *rest)
{
    struct http_field *field = &tokenizer->head->fields[tokenizer->head->field_count - 1];

    field->value = slice_trim(http_cut_line(rest));
    start_parser(tokenizer, HTTP_RESPONSE, SLICE("HTTP/1.1 200\n"));
}

static bool read_fields(struct tokenizer *tokenizer, char *text, size_t length)
{
    if (!http_clean_field_lines(text, length, tokenizer->is_response, tokenizer->fault))
        return false;

    struct slice rest = feed(tokenizer, (struct slice){text, length});
    while (tokenizer->state == AT_FRAMING_FIELD) {
        step_over_framing_value(tokenizer, &rest);
        rest = feed(tokenizer, rest);
    }
    if (tokenizer->state == REFUSED)
        return false;
    /* Stopped at the end of the head, the parser has not yet counted the last LF. */
    return (tokenizer->state == AT_END && slice_equals(rest, SLICE("\n"))) ||
           http_refuse(tokenizer->fault, 400, "a field line is malformed");
}

/* RFC 9110 section 9.1: methods are case-sensitive. */
static enum http_verb identify_method(struct slice name)
{
#define METHOD(name) [HTTP_METHOD_##name] = { #name, sizeof #name - 1 }
    static const struct slice names[] = {
        METHOD(GET),     METHOD(HEAD),  METHOD(POST),    METHOD(PUT),   METHOD(DELETE),
        METHOD(OPTIONS), METHOD(TRACE), METHOD(CONNECT), METHOD(PURGE),
    };

    for (size_t method = HTTP_METHOD_GET; method < COUNT_OF(names); method++)
        if (slice_equals(name, names[method]))
            return (enum http_verb)method;
    return HTTP_METHOD_OTHER;
}

/* Feeds the parser a start line that has been checked, and then the end of that line. */
static bool feed_start_line(struct tokenizer *tokenizer, struct slice line, struct slice rest)
{
    http_parser *parser = &tokenizer->parser;

    feed(tokenizer, (struct slice){line.data, (size_t)(rest.data - line.data)});
    /* RFC 9110 section 2.5: a later minor version is treated as the highest that we know. */
    tokenizer->head->minor_version = parser->http_minor > 0;
    return HTTP_PARSER_ERRNO(parser) == HPE_OK;
}

static bool read_request_line(struct tokenizer *tokenizer, struct slice *rest)
{
    struct http_head *request = tokenizer->head;
    struct slice line = http_cut_line(rest);

    if (!http_check_request_line(line, tokenizer->fault))
        return false;
    request->method_name = slice_cut(&line, ' ');
    request->method = identify_method(request->method_name);

    /* The parser knows a fixed list of methods, so it gets one with the same form of target. */
    start_parser(tokenizer, HTTP_REQUEST,
                 request->method == HTTP_METHOD_CONNECT ? SLICE("CONNECT ") : SLICE("GET "));
    return feed_start_line(tokenizer, line, *rest) ||
           http_refuse(tokenizer->fault, 400, "the URL is malformed");
}

static bool read_status_line(struct tokenizer *tokenizer, struct slice *rest)
{
    struct slice line = http_cut_line(rest);

    if (!http_check_status_line(line, tokenizer->fault))
        return false;
    start_parser(tokenizer, HTTP_RESPONSE, SLICE(""));
    if (!feed_start_line(tokenizer, line, *rest))
        return http_refuse(tokenizer->fault, 502, "the status line is malformed");
    tokenizer->head->status = tokenizer->parser.status_code;
    return true;
}

static bool read_head(char *text, size_t length, bool is_response, struct http_head *head,
                      struct http_fault *fault)
{
    struct tokenizer tokenizer = {.head = head, .fault = fault, .is_response = is_response};
    struct slice rest = http_skip_empty_lines((struct slice){text, length});

    memset(head, 0, offsetof(struct http_head, fields));
    head->content_length = HTTP_LENGTH_UNKNOWN;
    return (is_response ? read_status_line : read_request_line)(&tokenizer, &rest) &&
           read_fields(&tokenizer, text + (length - rest.length), rest.length);
}

/* Leaves nothing in a refused head that could be acted on by mistake. */
static bool discard(struct http_head *head)
{
    head->field_count = head->present = 0;
    head->keep_alive = head->upgrade = false;
    head->framing = HTTP_NO_BODY;
    return false;
}

bool http_parse_request(char *text, size_t length, struct http_head *request,
                        struct http_fault *fault)
{
    if (read_head(text, length, false, request, fault) && http_frame_request(request, fault))
        return true;
    return discard(request);
}

bool http_parse_response(char *text, size_t length, enum http_verb method,
                         struct http_head *response, struct http_fault *fault)
{
    if (read_head(text, length, true, response, fault) &&
        http_frame_response(response, method, fault))
        return true;
    fault->status = 502;
    return discard(response);
}

void http_make_simple_response(struct http_head *head)
{
    memset(head, 0, offsetof(struct http_head, fields));
    head->status = 200;
    head->reason = SLICE("OK");
    head->framing = HTTP_UNTIL_CLOSE;
    head->content_length = HTTP_LENGTH_UNKNOWN;
    head->doubtful = true;
}
