#include "http/credentials.h"

#include "base/hash.h"
#include "http/forward.h"

/* "X-Access-Token-V2" */
static struct slice without_version(struct slice name)
{
    size_t length = name.length;

    while (length > 0 && name.data[length - 1] >= '0' && name.data[length - 1] <= '9')
        length--;
    if (length < name.length && length > 0 && (name.data[length - 1] | 0x20) == 'v')
        length--;
    if (length > 0 && name.data[length - 1] == '-')
        length--;
    return slice_first(name, length);
}

/* Every service has its own name for a credential, but nearly all of them end alike. */
static bool has_telling_name(struct slice name)
{
    static const struct slice endings[] = {
        SLICE_INITIALISER("token"),
        SLICE_INITIALISER("key"),
        SLICE_INITIALISER("secret"),
        SLICE_INITIALISER("password"),
        SLICE_INITIALISER("passwd"),
        SLICE_INITIALISER("ticket"),
        SLICE_INITIALISER("auth"),
        SLICE_INITIALISER("authorization"),
        SLICE_INITIALISER("authentication"),
        SLICE_INITIALISER("signature"),
        SLICE_INITIALISER("credential"),
        SLICE_INITIALISER("credentials"),
        SLICE_INITIALISER("jwt"),
        SLICE_INITIALISER("assertion"),
        SLICE_INITIALISER("-api"),
        SLICE_INITIALISER("x-session"), /* some clients tag every request with a NAME-session */
        SLICE_INITIALISER("session-id"),
        SLICE_INITIALISER("sessionid"),
    };

    for (size_t index = 0; index < COUNT_OF(endings); index++)
        if (name.length >= endings[index].length &&
            slice_equals_caseless(slice_skip(name, name.length - endings[index].length),
                                  endings[index]))
            return true;
    return false;
}

bool http_names_credential(struct slice field_name)
{
    return has_telling_name(without_version(field_name));
}

void http_mark_credentials(struct http_head *request, char *const *names, size_t name_count)
{
    for (size_t index = 0; index < request->field_count; index++) {
        struct http_field *field = &request->fields[index];
        if (field->id == HTTP_OTHER_FIELD && !field->hop_by_hop &&
            (http_names_credential(field->name) ||
             slice_is_among_caseless(field->name, names, name_count))) {
            field->id = HTTP_AUTHORIZATION;
            request->present |= HTTP_BIT(HTTP_AUTHORIZATION);
        }
    }
}

bool http_has_unofficial_credential(const struct http_head *request)
{
    for (size_t index = 0; index < request->field_count; index++) {
        const struct http_field *field = &request->fields[index];
        if (field->id == HTTP_AUTHORIZATION &&
            !slice_equals_caseless(field->name, SLICE("Authorization")))
            return true;
    }
    return false;
}

uint64_t http_hash_credentials(const struct http_head *request)
{
    uint64_t hash = 0;

    for (size_t index = 0; http_has_credentials(request) && index < request->field_count; index++) {
        const struct http_field *field = &request->fields[index];
        if (field->id == HTTP_AUTHORIZATION || field->id == HTTP_COOKIE)
            hash = hash_bytes(field->value, hash) | 1;
    }
    return hash;
}

void http_drop_credentials(struct http_head *request)
{
    for (size_t index = 0; index < request->field_count;) {
        const struct http_field *field = &request->fields[index];
        if (field->id == HTTP_AUTHORIZATION || field->id == HTTP_COOKIE)
            http_remove_field(request, field->name);
        else
            index++;
    }
}

static bool holds_only(struct slice cookies, char *const *names, size_t name_count)
{
    while (cookies.length > 0) {
        struct slice cookie = slice_cut(&cookies, ';'), name = slice_trim(slice_cut(&cookie, '='));
        size_t index = 0;
        while (index < name_count && !slice_equals(name, slice_from(names[index])))
            index++;
        if (index == name_count)
            return false;
    }
    return true;
}

void http_drop_harmless_cookies(struct http_head *request, char *const *names, size_t name_count)
{
    if (name_count == 0 || !http_has(request, HTTP_COOKIE))
        return;
    for (size_t index = 0; index < request->field_count; index++)
        if (request->fields[index].id == HTTP_COOKIE &&
            !holds_only(request->fields[index].value, names, name_count))
            return;
    http_remove_field(request, SLICE("Cookie"));
}
