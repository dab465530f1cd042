#include "ctl/private_config.h"

#include "ctl/folder.h"
#include "ctl/proxy.h"

#include <sys/stat.h>

/* It serves one user's own commands, so it refuses and cuts off nothing that works without it. */
static const char fixed_settings[] =
    "presets = [\"all\"];\n"
    "cache = { memory = \"64MiB\"; what_if = false; };\n"
    "log = { access = \"none\"; };\n"
    "timeouts = { idle_exit = \"10m\"; response = \"1h\"; stall = \"1h\"; tunnel_idle = \"1d\"; "
    "};\n"
    "access = {\n"
    "    connect_ports = [\"1-65535\"];\n"
    "    rules = (\n"
    "        { action = \"allow\"; ports = [\"1-65535\"]; },\n"
    "        { action = \"allow\"; networks = [\"169.254.0.0/16\", \"fe80::/10\"]; }\n"
    "    );\n"
    "};\n";

static void write_string(struct buffer *output, const char *before, const char *text,
                         const char *after)
{
    buffer_printf(output, "%s\"", before);
    for (const unsigned char *byte = (const unsigned char *)text; *byte != '\0'; byte++)
        buffer_printf(
            output, *byte < ' ' || *byte > '~' || strchr("\"\\", *byte) ? "\\x%02x" : "%c", *byte);
    buffer_printf(output, "\"%s", after);
}

static void write_domains(struct buffer *output, const char *name, const struct domain_set *set)
{
    if (domain_set_count(set) == 0)
        return;
    buffer_printf(output, "    %s = [", name);
    for (size_t index = 0; index < domain_set_count(set); index++)
        write_string(output, index > 0 ? ", " : "", domain_set_pattern(set, index), "");
    buffer_append(output, SLICE("];\n"));
}

/* Clients apply no_proxy themselves. This is for the redirects that the daemon follows. */
static void write_bypass(struct buffer *output, struct slice no_proxy)
{
    struct domain_set *bypass = domain_set_create();
    struct failure ignored;
    struct address address;

    while (no_proxy.length > 0) {
        struct slice entry = slice_cut(&no_proxy, ',');
        entry = slice_skip(entry, slice_starts_with(entry, SLICE("*")));
        entry = slice_skip(entry, slice_starts_with(entry, SLICE(".")));
        char *pattern =
            format_string("%s%.*s", address_parse(entry, &address) ? "" : ".", SLICE_PRINT(entry));
        domain_set_add(bypass, slice_from(pattern), &ignored);
        free(pattern);
    }
    write_domains(output, "bypass", bypass);
    domain_set_destroy(bypass);
}

static bool write_parent(struct buffer *output, const struct survey *survey,
                         struct failure *failure)
{
    struct proxy parent;

    if (survey->https_proxy[0] == '\0')
        return true;
    if (!proxy_parse(survey->https_proxy, &parent, failure))
        return fail(failure, "the proxy that the environment names %s", failure->message);
    write_string(output, "parents = ( {\n    host = ", parent.host, ";\n");
    buffer_printf(output, "    port = %d;\n", parent.port);
    if (parent.user != NULL) {
        write_string(output, "    user = ", parent.user, ";\n");
        write_string(output, "    password = ", parent.password, ";\n");
    }
    write_bypass(output, slice_from(survey->no_proxy));
    buffer_append(output, SLICE("} );\n"));
    proxy_free(&parent);
    return true;
}

static bool write_https(struct buffer *output, const char *folder, const struct survey *survey,
                        struct failure *failure)
{
    struct buffer roots = {0};

    if (survey->roots.count == 0)
        return fail(failure, "this machine has no roots to verify origins against");
    certificates_write_pem(&survey->roots, &roots);

    char *path = folder_publish(folder, "roots.pem", buffer_slice(&roots), 0644, failure);
    buffer_free(&roots);
    if (path == NULL)
        return false;
    write_string(output, "https = {\n    origin_ca = ", path, ";\n");
    write_domains(output, "inspect", survey->hosts);
    buffer_append(output, SLICE("};\n"));
    free(path);
    return true;
}

bool private_config_write(const char *folder, const struct survey *survey,
                          const struct settings_source *source, struct buffer *output,
                          struct failure *failure)
{
    struct stat network = {0};

    /* Containers may share a home and not a loopback interface. */
    stat("/proc/self/ns/net", &network);
    buffer_printf(output, "# Written by larderctl %s for network %llu. Changes are lost.\n",
                  PACKAGE_VERSION, (unsigned long long)network.st_ino);
    for (size_t index = 0; index < source->pair_count; index++)
        write_string(output, "# --set ", source->pairs[index], "\n");
    buffer_append(output, slice_from(fixed_settings));
    return write_https(output, folder, survey, failure) && write_parent(output, survey, failure);
}
