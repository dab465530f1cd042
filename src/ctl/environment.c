#include "ctl/environment.h"

#include "base/address.h"
#include "base/text.h"
#include "ctl/child.h"
#include "ctl/folder.h"
#include "ctl/java_store.h"
#include "ctl/tools.h"

#include <libgen.h>
#include <sys/stat.h>

struct maker {
    const char *folder;
    json_t *placeholders, *variables;
    struct failure *failure;
};

/* Values need not be UTF-8, since these objects never become JSON. NULL sets nothing. */
static void put(json_t *object, const char *name, const char *value)
{
    if (value != NULL)
        json_object_set_new(object, name, json_string_nocheck(value));
}

static void put_slice(json_t *object, const char *name, struct slice value)
{
    json_object_set_new(object, name,
                        json_stringn_nocheck(value.length > 0 ? value.data : "", value.length));
}

static void write_quoted(struct buffer *output, struct slice text)
{
    buffer_append(output, SLICE("'"));
    for (size_t index = 0; index < text.length; index++)
        buffer_append(output, text.data[index] == '\'' ? SLICE("'\\''")
                                                       : (struct slice){text.data + index, 1});
    buffer_append(output, SLICE("'"));
}

/* Java has only stars, so an IPv4 network is widened to whole bytes. */
static void write_java_network(struct buffer *output, const struct network *network)
{
    int byte_count = MAX((network->prefix_length - 96) / 8, 0);

    for (int index = 0; index < byte_count; index++)
        buffer_printf(output, "%s%d", index > 0 ? "." : "|", network->address.bytes[12 + index]);
    if (byte_count > 0 && byte_count < 4)
        buffer_append(output, SLICE(".*"));
}

static void write_java_host(struct buffer *output, struct slice entry)
{
    struct network network;
    struct failure ignored;

    if (!network_parse(entry, &network, &ignored)) {
        struct slice name = slice_cut(&entry, ':');
        name = slice_skip(name, slice_starts_with(name, SLICE("*.")));
        name = slice_skip(name, slice_starts_with(name, SLICE(".")));
        if (strcspn(name.data, "'\"[") >= name.length)
            buffer_printf(output, "|%.*s|*.%.*s", SLICE_PRINT(name), SLICE_PRINT(name));
    } else if (address_is_ipv4(&network.address)) {
        write_java_network(output, &network);
    } else {
        buffer_printf(output, "|[%s]", address_format(&network.address).text);
    }
}

static void describe_proxy(json_t *placeholders, const struct environment_order *order)
{
    const struct proxy *proxy = order->proxy;

    put(placeholders, "proxy", proxy->url);
    put(placeholders, "port", strrchr(proxy->authority, ':') + 1);
    put(placeholders, "plain_proxy", order->takes_plain_http ? proxy->url : NULL);
    put(placeholders, "no_proxy", order->survey->no_proxy);
}

/* No option gives Java's own client, or Maven's, a proxy's password. They then go their old way. */
static void describe_proxy_to_java(json_t *placeholders, const struct environment_order *order)
{
    struct buffer java_hosts = {0};

    if (order->proxy->user != NULL || !order->survey->knows_java_roots)
        return;
    put(placeholders, "java_host", order->proxy->host);
    put(placeholders, "java_plain_host", order->takes_plain_http ? order->proxy->host : NULL);
    for (struct slice rest = slice_from(order->survey->no_proxy); rest.length > 0;)
        write_java_host(&java_hosts, slice_cut(&rest, ','));
    put_slice(placeholders, "java_no_proxy", slice_skip(buffer_slice(&java_hosts), 1));
    buffer_free(&java_hosts);
}

static bool describe_trust(struct maker *maker, const struct environment_order *order)
{
    struct certificates trusted = {0};
    struct buffer pem = {0}, jks = {0};

    certificates_add_all(&trusted, order->ca);
    certificates_add_all(&trusted, &order->survey->roots);
    certificates_write_pem(&trusted, &pem);
    java_store_write(&trusted, &jks);

    char *bundle =
        folder_publish(maker->folder, "bundle.pem", buffer_slice(&pem), 0644, maker->failure);
    char *store =
        folder_publish(maker->folder, "bundle.jks", buffer_slice(&jks), 0644, maker->failure);
    bool published = bundle != NULL && store != NULL;
    if (published) {
        put(maker->placeholders, "bundle", bundle);
        put(maker->placeholders, "bundle_folder", dirname(bundle));
        put(maker->placeholders, "java_store", order->survey->knows_java_roots ? store : NULL);
        put(maker->placeholders, "java_password", JAVA_STORE_PASSWORD);
    }
    free(bundle);
    free(store);
    buffer_free(&pem);
    buffer_free(&jks);
    certificates_free(&trusted);
    return published;
}

/* False if a placeholder has no value. */
static bool fill_in(const struct maker *maker, const char *text, struct buffer *output)
{
    for (struct slice rest = slice_from(text); rest.length > 0;) {
        buffer_append(output, slice_cut(&rest, '{'));
        if (rest.length == 0)
            break;

        struct slice name = slice_cut(&rest, '}');
        const char *value =
            json_string_value(json_object_getn(maker->placeholders, name.data, name.length));
        if (value == NULL)
            return false;
        buffer_append(output, slice_from(value));
    }
    return true;
}

static const char *value_so_far(const struct maker *maker, const char *name)
{
    const char *value = json_string_value(json_object_get(maker->variables, name));

    value = value != NULL ? value : getenv(name);
    return value != NULL ? value : "";
}

/* The file that the tool would read, or NULL. */
static const char *old_file(const struct maker *maker, const struct tool_setting *setting)
{
    const char *named = value_so_far(maker, setting->name);

    return named[0] != '\0' ? named : setting->default_file;
}

static void describe_old(struct maker *maker, const struct tool_setting *setting)
{
    struct buffer old = {0};
    struct failure ignored;

    if (setting->delivery != DELIVER_FILE)
        buffer_append(&old, slice_from(value_so_far(maker, setting->name)));
    else if (old_file(maker, setting) != NULL)
        text_read_file(old_file(maker, setting), MIB, &old, &ignored);
    put_slice(maker->placeholders, "old", buffer_slice(&old));
    buffer_free(&old);
}

/* The old file may hold a password, so its copy is no more public than it is. */
static bool deliver_file(struct maker *maker, const struct tool_setting *setting, struct slice text)
{
    const char *old = old_file(maker, setting);
    struct stat status;
    bool is_public = old == NULL || stat(old, &status) != 0 ||
                     (old == setting->default_file && (status.st_mode & S_IROTH) != 0);
    char *path =
        folder_publish(maker->folder, setting->name, text, is_public ? 0644 : 0600, maker->failure);
    bool published = path != NULL;

    put(maker->variables, setting->name, path);
    free(path);
    return published;
}

static bool deliver_wrapper(struct maker *maker, const char *name, struct slice argument)
{
    char *program = child_find(name);
    struct buffer script = {0};

    if (program == NULL)
        return true;
    buffer_append(&script, SLICE("#!/bin/sh\nexec "));
    write_quoted(&script, slice_from(program));
    buffer_append(&script, SLICE(" "));
    write_quoted(&script, argument);
    buffer_append(&script, SLICE(" \"$@\"\n"));

    char *path = folder_publish(maker->folder, name, buffer_slice(&script), 0755, maker->failure);
    bool published = path != NULL;
    if (published) {
        char *folders = format_string("%s:%s", dirname(path), value_so_far(maker, "PATH"));
        put(maker->variables, "PATH", folders);
        free(folders);
    }
    free(path);
    free(program);
    buffer_free(&script);
    return published;
}

static bool deliver(struct maker *maker, const struct tool_setting *setting, struct slice text)
{
    if (setting->delivery == DELIVER_FILE)
        return deliver_file(maker, setting, text);
    if (setting->delivery == DELIVER_WRAPPER)
        return deliver_wrapper(maker, setting->name, text);
    put_slice(maker->variables, setting->name, slice_trim(text));
    return true;
}

static bool follow(struct maker *maker, const struct tool_setting *setting)
{
    struct buffer text = {0};

    if (setting->only_with != NULL &&
        strstr(value_so_far(maker, setting->name), setting->only_with) == NULL)
        return true;
    describe_old(maker, setting);

    bool is_done =
        !fill_in(maker, setting->text, &text) || deliver(maker, setting, buffer_slice(&text));
    buffer_free(&text);
    return is_done;
}

json_t *environment_make(const struct environment_order *order, struct failure *failure)
{
    struct maker maker = {order->folder, json_object(), json_object(), failure};
    bool is_made = describe_trust(&maker, order);

    describe_proxy(maker.placeholders, order);
    describe_proxy_to_java(maker.placeholders, order);
    for (const struct tool_setting *setting = tool_settings; setting->name != NULL; setting++)
        is_made = is_made && follow(&maker, setting);
    json_decref(maker.placeholders);
    if (is_made)
        return maker.variables;
    json_decref(maker.variables);
    return NULL;
}

void environment_apply(json_t *variables)
{
    const char *name;
    json_t *value;

    json_object_foreach(variables, name, value) setenv(name, json_string_value(value), true);
}

bool environment_print(json_t *variables, bool for_shell, struct failure *failure)
{
    struct buffer text = {0};
    const char *name, *unfit = NULL;
    json_t *value;

    json_object_foreach(variables, name, value)
    {
        const char *string = json_string_value(value);
        buffer_printf(&text, "%s%s=", for_shell ? "export " : "", name);
        (for_shell ? write_quoted : buffer_append)(&text, slice_from(string));
        buffer_append(&text, SLICE("\n"));
        if (!for_shell && strpbrk(string, "\r\n") != NULL)
            unfit = name;
    }
    if (unfit == NULL)
        fwrite(text.memory, 1, buffer_length(&text), stdout);
    buffer_free(&text);
    return unfit == NULL || fail(failure, "%s has a line break, which --plain cannot write", unfit);
}
