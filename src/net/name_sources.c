#include "net/name_sources.h"

#include "base/clock.h"

#define CHECK_INTERVAL SECOND
#define PATIENCE (2 * SECOND) /* after which a file that hangs counts as unchanged */

static bool is_checking(const struct name_sources *sources)
{
    return sources->hosts.check != NULL || sources->resolver.check != NULL ||
           sources->nsswitch.check != NULL;
}

static void announce(struct timer *patience)
{
    struct name_sources *sources = CONTAINER_OF(patience, struct name_sources, patience);
    bool changed = sources->changed;

    timer_pause(patience);
    sources->changed = false;
    sources->next_check = clock_steady() + CHECK_INTERVAL;
    sources->ready(sources, changed);
}

static void on_checked(void *owner, bool changed)
{
    struct name_sources *sources = owner;

    sources->changed |= changed;
    if (!is_checking(sources) || sources->patience.deadline == 0)
        announce(&sources->patience);
}

void name_sources_init(struct name_sources *sources, struct loop *loop,
                       void (*ready)(struct name_sources *sources, bool changed))
{
    struct watched_file file = {.loop = loop, .checked = on_checked, .owner = sources};

    *sources = (struct name_sources){
        .loop = loop, .hosts = file, .resolver = file, .nsswitch = file, .ready = ready};
    sources->hosts.format = &hosts_format;
    sources->resolver.format = &resolver_format;
    sources->nsswitch.format = &nsswitch_format;
    timer_init(&sources->patience, loop, announce);
}

bool name_sources_refresh(struct name_sources *sources)
{
    if (sources->patience.deadline == 0 && clock_steady() >= sources->next_check) {
        bool one_hangs = is_checking(sources);

        sources->next_check = clock_steady() + CHECK_INTERVAL;
        watched_file_check(&sources->hosts);
        watched_file_check(&sources->resolver);
        watched_file_check(&sources->nsswitch);
        if (is_checking(sources) && !one_hangs)
            timer_start(&sources->patience, PATIENCE);
    }
    return sources->patience.deadline == 0;
}

bool name_sources_refresh_now(struct name_sources *sources)
{
    sources->next_check = 0;
    return name_sources_refresh(sources);
}

/* The C library knows nothing of the settings, so it is of use only where they change nothing. */
static bool are_the_machines_own(const struct resolver_options *options)
{
    return options->server_count == 0 && options->resolver_file != NULL &&
           strcmp(options->resolver_file, "/etc/resolv.conf") == 0 && options->hosts_file != NULL &&
           strcmp(options->hosts_file, "/etc/hosts") == 0;
}

void name_sources_configure(struct name_sources *sources, const struct resolver_options *options)
{
    sources->servers.count = MIN(options->server_count, DNS_SERVER_LIMIT);
    for (size_t index = 0; index < sources->servers.count; index++)
        sources->servers.items[index].endpoint = options->servers[index];
    sources->timeout = options->timeout;
    watched_file_set_path(&sources->hosts, options->hosts_file);
    watched_file_set_path(&sources->resolver, options->resolver_file);
    watched_file_set_path(&sources->nsswitch,
                          are_the_machines_own(options) ? "/etc/nsswitch.conf" : NULL);
    sources->changed = true;
    timer_pause(&sources->patience);
    if (name_sources_refresh_now(sources))
        announce(&sources->patience);
}

void name_sources_destroy(struct name_sources *sources)
{
    watched_file_set_path(&sources->hosts, NULL);
    watched_file_set_path(&sources->resolver, NULL);
    watched_file_set_path(&sources->nsswitch, NULL);
    timer_destroy(&sources->patience);
}

bool name_sources_need_nsswitch(const struct name_sources *sources)
{
    const struct nsswitch_file *file = sources->nsswitch.content;

    return file != NULL && !file->files_then_dns;
}

const struct host_entry *name_sources_find_host(struct name_sources *sources, struct slice name)
{
    if (sources->hosts.content == NULL || name_sources_need_nsswitch(sources))
        return NULL;
    return table_find(sources->hosts.content, name);
}

struct dns_servers name_sources_servers(const struct name_sources *sources)
{
    const struct resolver_file *file = sources->resolver.content;

    return sources->servers.count == 0 && file != NULL ? file->servers : sources->servers;
}
