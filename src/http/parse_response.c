/*
 * Turns the text of a response's head into a struct http_head. It takes whatever Chromium or curl
 * would, which http-parser cannot be made to do, and notes where another might read it otherwise.
 */
#include "http/framing.h"
#include "http/lines.h"
#include "http/status_line.h"
#include "http/syntax.h"

#define FIELD_IS_KNOWN(identifier, name) true,
#define ID_COUNT (1 + sizeof((bool[]){HTTP_FIELD_TABLE(FIELD_IS_KNOWN)}))

/* In a crowded head some field has this many lines, and gives way to any that has fewer. */
#define FAIR_SHARE ((HTTP_FIELD_LIMIT + ID_COUNT - 1) / ID_COUNT)

static const uint64_t framing_fields =
    HTTP_BIT(HTTP_CONNECTION) | HTTP_BIT(HTTP_CONTENT_LENGTH) | HTTP_BIT(HTTP_TRANSFER_ENCODING);

/* Whether a line that is no field may have been meant to frame the body or to restrict its use. */
static bool looks_important(struct slice line)
{
    static const char *const words[] = {
        "authenticate",
        "cachecontrol",
        "connection",
        "contentencoding",
        "contentlength",
        "contentrange",
        "etag",
        "expires",
        "http",
        "lastmodified",
        "maxage",
        "nocache",
        "nostore",
        "pragma",
        "private",
        "setcookie",
        "transferencoding",
        "vary",
    };
    char letters[128];
    size_t count = 0;

    for (size_t index = 0; index < line.length && count + 1 < sizeof letters; index++)
        if (http_is_letter(line.data[index]))
            letters[count++] = ascii_lower(line.data[index]);
    letters[count] = '\0';
    for (size_t index = 0; index < COUNT_OF(words); index++)
        if (strstr(letters, words[index]) != NULL)
            return true;
    return strcmp(letters, "age") == 0;
}

/* Takes out the last line of the field that has the most, and returns which field that is. */
static enum http_field_id make_room(struct http_head *head, uint16_t counts[ID_COUNT])
{
    enum http_field_id most = HTTP_OTHER_FIELD;
    size_t place = head->field_count - 1;

    for (size_t id = 0; id < ID_COUNT; id++)
        if (counts[id] > counts[most])
            most = (enum http_field_id)id;
    while (head->fields[place].id != most)
        place--;
    counts[most]--;
    head->field_count--;
    memmove(&head->fields[place], &head->fields[place + 1],
            (head->field_count - place) * sizeof head->fields[0]);
    return most;
}

/* Returns the set of fields that lost a line for lack of room. */
static uint64_t add_field(struct http_head *head, struct http_field field,
                          uint16_t counts[ID_COUNT])
{
    uint64_t left_out = 0;

    if (head->field_count == HTTP_FIELD_LIMIT) {
        if (counts[field.id] >= FAIR_SHARE)
            return HTTP_BIT(field.id);
        left_out = HTTP_BIT(make_room(head, counts));
    }
    counts[field.id]++;
    head->fields[head->field_count++] = field;
    head->present |= HTTP_BIT(field.id);
    return left_out;
}

static bool read_fields(struct slice lines, struct http_head *head, struct http_fault *fault)
{
    uint16_t counts[ID_COUNT] = {0};
    uint64_t left_out = 0;
    struct http_field field;

    for (struct slice rest = lines; rest.length > 0;) {
        struct slice line = http_cut_field_line(&rest);
        if (http_split_field(line, &field))
            left_out |= add_field(head, field, counts);
        else if (line.length > 0)
            head->doubtful |= looks_important(line);
    }
    if (left_out != 0)
        head->crowded_lines = lines;
    return (left_out & framing_fields) == 0 ||
           http_refuse(fault, 502, "the head has too many lines about its framing");
}

bool http_parse_response(char *text, size_t length, enum http_verb method,
                         struct http_head *response, struct http_fault *fault)
{
    struct slice rest = {text, length};

    http_clear_head(response);
    if (http_check_response_end(rest, fault) && http_read_status_line(&rest, response, fault) &&
        http_mend_field_lines(text + (length - rest.length), rest.length, &response->doubtful,
                              fault) &&
        read_fields(rest, response, fault) && http_frame_response(response, method, fault))
        return true;
    http_clear_head(response);
    return false;
}

void http_make_simple_response(struct http_head *head)
{
    http_clear_head(head);
    head->status = 200;
    head->reason = SLICE("OK");
    head->framing = HTTP_UNTIL_CLOSE;
    head->doubtful = true;
}
