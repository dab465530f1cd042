#include "admin/preset_hosts.h"

#include "config/presets.h"
#include "config/reader.h"
#include "config/syntax.h"

#include <pthread.h>

/* One for each of builtin_presets. They are read when first needed, and kept. */
static struct preset *presets;

static void add_registry_hosts(struct preset *preset)
{
    if (preset->inspect == NULL)
        preset->inspect = domain_set_create();
    for (size_t index = 0; index < preset->registries.count; index++) {
        struct registry registry;
        struct failure failure;
        ENSURE(registry_parse(slice_from(preset->registries.items[index]), &registry, &failure));
        ENSURE(domain_set_add(preset->inspect, registry.url.host, &failure));
        registry_free(&registry);
    }
}

static void read_presets(void)
{
    for (size_t index = 0; builtin_presets[index].name != NULL; index++) {
        const struct builtin_preset *builtin = &builtin_presets[index];
        struct failure failure;
        config_t tree;
        unsigned line;

        presets = reallocate(presets, index + 1, sizeof *presets);
        presets[index] = (struct preset){0};
        ENSURE(syntax_parse(slice_from(builtin->text), &tree, &line, &failure));
        ENSURE(read_members(&(struct reader){builtin->name, "/", &failure}, &preset_table, "",
                            config_root_setting(&tree), &presets[index]));
        config_destroy(&tree);
        add_registry_hosts(&presets[index]);
    }
}

/* A file of that name stands in for the built-in one. */
static bool is_on(const struct settings *settings, const char *name)
{
    for (size_t index = 0; index < settings->presets.count; index++) {
        const char *source = settings->presets.items[index], *slash = strrchr(source, '/');
        struct slice file = slice_from(slash != NULL ? slash + 1 : source);
        if (slice_equals(slice_cut(&file, '.'), slice_from(name)))
            return true;
    }
    return false;
}

static const char *find(const struct settings *settings, struct slice host,
                        bool (*helps)(const struct preset *preset, struct slice host))
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, read_presets);
    for (size_t index = 0; builtin_presets[index].name != NULL; index++) {
        if (helps(&presets[index], host) && !is_on(settings, builtin_presets[index].name))
            return builtin_presets[index].name;
    }
    return NULL;
}

static bool inspects(const struct preset *preset, struct slice host)
{
    return domain_set_contains(preset->inspect, host);
}

static bool rules_name(const struct cache_rule *rules, size_t count, struct slice host)
{
    for (size_t index = 0; index < count; index++) {
        if (domain_set_contains(rules[index].hosts, host))
            return true;
    }
    return false;
}

static bool has_rules_for(const struct preset *preset, struct slice host)
{
    return rules_name(preset->rules, preset->rule_count, host);
}

const char *preset_that_inspects(const struct settings *settings, struct slice host)
{
    return find(settings, host, inspects);
}

const char *preset_with_rules_for(const struct settings *settings, struct slice host)
{
    const struct cache_settings *cache = &settings->cache;

    /* The same rules may be in force already, by @include or under another name. */
    if (rules_name(cache->rules, cache->rule_count, host) ||
        domain_set_contains(cache->preset_hosts, host))
        return NULL;
    return find(settings, host, has_rules_for);
}
