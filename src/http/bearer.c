#include "http/bearer.h"

#include "base/clock.h"
#include "http/syntax.h"

#include <jansson.h>

#define USUAL_LIFETIME_IN_SECONDS 60
#define LONGEST_LIFETIME_IN_SECONDS 3600
#define TOKEN_LIMIT (16 * KIB)

static struct slice find_bearer_parameters(const struct http_head *head)
{
    for (size_t index = 0; index < head->field_count; index++) {
        struct slice value = head->fields[index].value;
        if (head->fields[index].id == HTTP_WWW_AUTHENTICATE &&
            slice_equals_caseless(slice_cut(&value, ' '), SLICE("Bearer")))
            return value;
    }
    return SLICE("");
}

static struct slice find_parameter(struct slice parameters, struct slice name)
{
    struct http_list list = http_list_in(parameters);

    for (struct slice member; http_list_next(&list, &member);)
        if (slice_equals_caseless(slice_trim(slice_cut(&member, '=')), name))
            return http_unquote(slice_trim(member));
    return SLICE("");
}

static void add_to_query(struct buffer *url, const char *name, struct slice value)
{
    struct slice so_far = buffer_slice(url);

    if (value.length == 0)
        return;
    buffer_printf(url, "%c%s=", memchr(so_far.data, '?', so_far.length) != NULL ? '&' : '?', name);
    for (size_t index = 0; index < value.length; index++) {
        char byte = value.data[index];
        if (http_is_letter(byte) || http_is_digit(byte) || byte == '-' || byte == '.')
            buffer_append(url, (struct slice){&byte, 1});
        else
            buffer_printf(url, "%%%02X", (unsigned char)byte);
    }
}

bool http_offers_token(const struct http_head *challenge)
{
    return slice_matches(find_parameter(find_bearer_parameters(challenge), SLICE("realm")),
                         SLICE("*://*"));
}

void http_write_token_url(struct buffer *output, const struct http_head *challenge)
{
    struct slice parameters = find_bearer_parameters(challenge);
    struct slice realm = find_parameter(parameters, SLICE("realm"));
    struct slice scopes = find_parameter(parameters, SLICE("scope"));

    buffer_append(output, realm);
    add_to_query(output, "service", find_parameter(parameters, SLICE("service")));
    while (scopes.length > 0)
        add_to_query(output, "scope", slice_cut(&scopes, ' '));
}

static struct slice string_member(const json_t *object, const char *name)
{
    const json_t *member = json_object_get(object, name);

    return (struct slice){json_string_value(member), json_string_length(member)};
}

bool http_read_token(struct slice json, struct buffer *line, int64_t *lifetime)
{
    json_t *answer = json.length > 0 ? json_loadb(json.data, json.length, 0, NULL) : NULL;
    struct slice token = string_member(answer, "token");
    json_int_t seconds = json_integer_value(json_object_get(answer, "expires_in"));

    if (token.length == 0)
        token = string_member(answer, "access_token");

    bool is_good = token.length > 0 && token.length <= TOKEN_LIMIT && !http_has_control(token);
    if (is_good)
        buffer_printf(line, "Authorization: Bearer %.*s\r\n", SLICE_PRINT(token));
    *lifetime =
        (seconds > 0 ? MIN(seconds, LONGEST_LIFETIME_IN_SECONDS) : USUAL_LIFETIME_IN_SECONDS) *
        SECOND;
    json_decref(answer);
    return is_good;
}
