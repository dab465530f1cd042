/*
 * Turns the text of a request's head into a struct http_head. http-parser only cuts it into pieces:
 * it lets too much through to be the judge, so lines.c checks the text before and framing.c after.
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

static int on_name(http_parser *parser, const char *text, size_t length)
{
    struct tokenizer *tokenizer = parser->data;
    struct http_head *head = tokenizer->head;
    struct slice name = {text, length};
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
    if (!http_clean_field_lines(text, length, tokenizer->fault))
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

static bool read_request_line(struct tokenizer *tokenizer, struct slice *rest)
{
    struct http_head *request = tokenizer->head;
    struct slice line = http_cut_line(rest);

    if (!http_check_request_line(line, &request->simple, tokenizer->fault))
        return false;
    request->method_name = slice_cut(&line, ' ');
    request->method = identify_method(request->method_name);

    /* The parser knows a fixed list of methods, so it gets one with the same form of target. */
    start_parser(tokenizer, HTTP_REQUEST,
                 request->method == HTTP_METHOD_CONNECT ? SLICE("CONNECT ") : SLICE("GET "));
    feed(tokenizer, (struct slice){line.data, (size_t)(rest->data - line.data)});
    /* RFC 9110 section 2.5: a later minor version is treated as the highest that we know. */
    request->minor_version = !request->simple && tokenizer->parser.http_minor > 0;
    return HTTP_PARSER_ERRNO(&tokenizer->parser) == HPE_OK ||
           http_refuse(tokenizer->fault, 400, "the URL is malformed");
}

static bool read_head(char *text, size_t length, struct http_head *head, struct http_fault *fault)
{
    struct tokenizer tokenizer = {.head = head, .fault = fault};
    struct slice rest = http_skip_empty_lines((struct slice){text, length});

    if (!read_request_line(&tokenizer, &rest))
        return false;
    if (head->simple)
        return (rest.length == 0 && text[length - 1] == '\n') ||
               http_refuse(fault, 400, "a request with no version must be one line");
    return read_fields(&tokenizer, text + (length - rest.length), rest.length);
}

bool http_parse_request(char *text, size_t length, struct http_head *request,
                        struct http_fault *fault)
{
    http_clear_head(request);
    if (read_head(text, length, request, fault) && http_frame_request(request, fault))
        return true;
    /* Nothing is left in a refused head that could be acted on by mistake. */
    request->field_count = request->present = 0;
    request->keep_alive = request->upgrade = request->simple = false;
    request->framing = HTTP_NO_BODY;
    return false;
}
