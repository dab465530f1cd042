#include "config/presets.h"

#include "base/spelling.h"
#include "base/text.h"
#include "config/field.h"
#include "config/reader.h"
#include "config/syntax.h"

#include <errno.h>
#include <sys/stat.h>

#define PRESET_SIZE_LIMIT MIB
#define BUILTIN_LIMIT 64

const struct builtin_preset *builtin_preset_find(struct slice name, struct failure *failure)
{
    const char *names[BUILTIN_LIMIT] = {"all"};
    size_t count = 1;

    for (const struct builtin_preset *preset = builtin_presets; preset->name != NULL; preset++) {
        if (slice_equals(name, slice_from(preset->name)))
            return preset;
        ENSURE(count < BUILTIN_LIMIT);
        names[count++] = preset->name;
    }

    const char *nearest = nearest_spelling(name, names, count);
    if (nearest != NULL && !slice_equals(name, slice_from(nearest)))
        fail(failure, "there is no preset \"%.*s\"; did you mean \"%s\"?",
             SLICE_PRINT(slice_first(name, 80)), nearest);
    else
        fail(failure, "there is no preset \"%.*s\"; larder --list-presets names the built-in ones",
             SLICE_PRINT(slice_first(name, 80)));
    return NULL;
}

void builtin_presets_list(struct buffer *output)
{
    for (const struct builtin_preset *preset = builtin_presets; preset->name != NULL; preset++) {
        struct slice text = slice_skip(slice_from(preset->text), strlen("# "));
        struct slice summary = slice_cut(&text, '\n');
        buffer_printf(output, "%-12s %.*s\n", preset->name, SLICE_PRINT(summary));
    }
}

static bool read_text(const char *name, struct slice text, struct preset *preset,
                      struct failure *failure)
{
    config_t tree;
    unsigned line;
    bool good = syntax_parse(text, &tree, &line, failure)
                    ? read_members(&(struct reader){name, "/", failure}, &preset_table, "",
                                   config_root_setting(&tree), preset)
                    : fail(failure, "%s:%u: %s", name, line, failure->message);

    config_destroy(&tree);
    return good;
}

/* `source` is an absolute path, or the name of a built-in preset. */
static bool read_preset(const char *source, struct preset *preset, struct failure *failure)
{
    if (source[0] != '/') {
        const struct builtin_preset *builtin = builtin_preset_find(slice_from(source), failure);
        return builtin != NULL && read_text(source, slice_from(builtin->text), preset, failure);
    }

    struct buffer text = {0};
    bool good = text_read_file(source, PRESET_SIZE_LIMIT, &text, failure) &&
                read_text(source, buffer_slice(&text), preset, failure);
    buffer_free(&text);
    return good;
}

/* The caller frees the result. A file that is there but cannot be read is not passed over. */
static char *find_source(const char *name, const char *folder)
{
    struct stat status;

    if (name[0] == '/')
        return copy_string(name);

    char *path = format_string("%s/%s.conf", folder, name);
    if (lstat(path, &status) == 0 || (errno != ENOENT && errno != ENOTDIR))
        return path;
    free(path);
    return copy_string(name);
}

static void add_source(struct string_list *sources, const char *name, const char *folder)
{
    char *source = find_source(name, folder);

    for (size_t index = 0; index < sources->count; index++) {
        if (strcmp(sources->items[index], source) == 0) {
            free(source);
            return;
        }
    }
    sources->items = reallocate(sources->items, sources->count + 1, sizeof *sources->items);
    sources->items[sources->count++] = source;
}

static void replace_names_with_sources(struct string_list *names, const char *folder)
{
    struct string_list sources = {0};

    for (size_t index = 0; index < names->count; index++) {
        if (strcmp(names->items[index], "all") != 0)
            add_source(&sources, names->items[index], folder);
        else
            for (const struct builtin_preset *each = builtin_presets; each->name != NULL; each++)
                add_source(&sources, each->name, folder);
        free(names->items[index]);
    }
    free(names->items);
    *names = sources;
}

static void add_host(struct domain_set **set, struct slice pattern)
{
    struct failure failure;

    if (*set == NULL)
        *set = domain_set_create();
    ENSURE(domain_set_add(*set, pattern, &failure));
}

static void add_hosts(struct domain_set **set, const struct domain_set *hosts)
{
    for (size_t index = 0; index < domain_set_count(hosts); index++)
        add_host(set, slice_from(domain_set_pattern(hosts, index)));
}

/* Adds their hosts to `inspected`, and themselves to `list` unless that is NULL. */
static void add_registries(const struct string_list *entries, struct domain_set **inspected,
                           struct registry_list *list)
{
    for (size_t index = 0; index < entries->count; index++) {
        struct registry registry;
        struct failure failure;
        ENSURE(registry_parse(slice_from(entries->items[index]), &registry, &failure));
        if (registry.url.secure)
            add_host(inspected, registry.url.host);
        if (list == NULL) {
            registry_free(&registry);
            continue;
        }
        list->items = reallocate(list->items, list->count + 1, sizeof *list->items);
        list->items[list->count++] = registry;
    }
}

static void add_builtin_hosts(struct domain_set **set)
{
    for (const struct builtin_preset *each = builtin_presets; each->name != NULL; each++) {
        struct preset preset = {0};
        struct failure failure;
        ENSURE(read_preset(each->name, &preset, &failure));
        add_hosts(set, preset.inspect);
        add_registries(&preset.registries, set, NULL);
        fields_clear(&preset_table, &preset);
    }
}

static void adopt(struct settings *settings, struct preset *preset)
{
    add_hosts(&settings->https.inspect, preset->inspect);
    add_registries(&preset->registries, &settings->https.inspect, &settings->cache.registries);
    for (size_t index = 0; index < preset->rule_count; index++) {
        struct cache_rule *rule = &preset->rules[index];
        add_hosts(&settings->cache.preset_hosts, rule->hosts);
        rule->is_of_preset = true;
        if (rule->needs_public == CHOICE_UNSET)
            rule->needs_public = CHOICE_YES;
    }
}

bool presets_load(struct settings *settings, const char *folder, struct failure *failure)
{
    struct cache_settings *cache = &settings->cache;

    add_registries(&settings->registries, &settings->https.inspect, &cache->registries);
    add_hosts(&settings->https.listed, settings->https.inspect);
    replace_names_with_sources(&settings->presets, folder);
    for (size_t index = 0; index < settings->presets.count; index++) {
        cache->presets = reallocate(cache->presets, ++cache->preset_count, sizeof *cache->presets);
        cache->presets[index] = (struct preset){0};
        if (!read_preset(settings->presets.items[index], &cache->presets[index], failure))
            return false;
        adopt(settings, &cache->presets[index]);
    }
    add_hosts(&settings->https.coverable, settings->https.inspect);
    if (cache->preset_count > 0)
        add_builtin_hosts(&settings->https.coverable);
    return true;
}

void presets_release(struct settings *settings)
{
    for (size_t index = 0; index < settings->cache.preset_count; index++)
        fields_clear(&preset_table, &settings->cache.presets[index]);
    free(settings->cache.presets);
    for (size_t index = 0; index < settings->cache.registries.count; index++)
        registry_free(&settings->cache.registries.items[index]);
    free(settings->cache.registries.items);
    domain_set_destroy(settings->cache.preset_hosts);
    domain_set_destroy(settings->https.listed);
    domain_set_destroy(settings->https.coverable);
}
