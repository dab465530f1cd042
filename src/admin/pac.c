#include "admin/pac.h"

/* It resolves no name, as that would hold up every request of the browser. */
#define IS_LOCAL                                                                                   \
    "    host = host.toLowerCase().replace(/^\\[|\\]$|\\.$/g, \"\");\n"                            \
    "    if (!/[.:]/.test(host) || /\\.localhost$/.test(host) ||\n"                                \
    "        /^(::1$|f[cd]..:|fe[89ab].:)/.test(host) ||\n"                                        \
    "        /^((10|127)\\.\\d+|172\\.(1[6-9]|2\\d|3[01])|192\\.168|169\\.254)\\.\\d+\\.\\d+$/"    \
    ".test(host))\n"                                                                               \
    "        return \"DIRECT\";\n"

/* Whether Host names a port, and holds nothing that could end a string in a script. */
static bool is_plain_authority(struct slice text)
{
    struct http_url url = {0};
    struct http_fault fault;

    for (size_t index = 0; index < text.length; index++) {
        char byte = ascii_lower(text.data[index]);
        if (byte == '\0' || strchr("abcdefghijklmnopqrstuvwxyz0123456789.-_:[]", byte) == NULL)
            return false;
    }
    return http_parse_authority(text, 0, &url, &fault);
}

static void write_direct(struct buffer *script, const char *pattern)
{
    const char *name = pattern + strspn(pattern, "*.");

    buffer_append(script, SLICE("    if ("));
    if (pattern[0] != '*')
        buffer_printf(script, "host == \"%s\"%s", name, pattern[0] == '.' ? " || " : "");
    if (name != pattern)
        buffer_printf(script, "dnsDomainIs(host, \".%s\")", name);
    buffer_append(script, SLICE(")\n        return \"DIRECT\";\n"));
}

/* Whoever restricts clients would not expect them to be free while the daemon is down. */
static bool falls_back(const struct settings *settings)
{
    const struct access_settings *access = &settings->access;

    if (settings->pac.fallback != CHOICE_UNSET)
        return settings->pac.fallback == CHOICE_YES;
    return access->rule_count == 0 && access->password_file == NULL && settings->parent_count == 0;
}

void pac_write(const struct site_request *request, struct buffer *script)
{
    const struct settings *settings = request->snapshot->settings;
    struct address_text local = endpoint_format(&request->local);
    /* Behind a balancer or a port mapping, only Host knows how clients reach the proxy. */
    struct slice proxy = http_value(request->head, HTTP_HOST);

    if (!is_plain_authority(proxy))
        proxy = slice_from(local.text);
    buffer_append(script, SLICE("function FindProxyForURL(url, host) {\n" IS_LOCAL));
    for (size_t index = 0; index < domain_set_count(settings->pac.direct); index++)
        write_direct(script, domain_set_pattern(settings->pac.direct, index));
    /* The proxy stays a string of its own, for those who pick it out of the text. */
    buffer_printf(script, "    return \"PROXY %.*s\"%s;\n}\n", SLICE_PRINT(proxy),
                  falls_back(settings) ? " + \"; DIRECT\"" : "");
}
