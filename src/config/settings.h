/* The configuration, as one value that never changes after it has been loaded. */
#pragma once

#include "base/address.h"
#include "base/content_digest.h"
#include "base/domain_set.h"
#include "config/periods.h"
#include "config/regex.h"
#include "config/registries.h"
#include "policy/replacement.h"

#define SETTING_UNSET INT64_C(-1)

struct string_list {
    char **items;
    size_t count;
};

struct regex_list {
    struct regex **items;
    size_t count;
};

struct endpoint_list {
    struct endpoint *items;
    size_t count;
};

struct port_range {
    uint16_t first, last;
};

struct port_list {
    struct port_range *items;
    size_t count;
};

enum choice {
    CHOICE_UNSET,
    CHOICE_NO,
    CHOICE_YES,
};

/* Which responses are guarded: stored, but served only to those whom their origin says yes to. */
enum ask {
    ASK_UNSET,
    ASK_NEVER,
    ASK_PRIVATE, /* those fetched with credentials or cookies */
    ASK_ALWAYS,
};

/* A rule applies where all of its conditions hold. A NULL set or empty list is no condition. */
struct cache_rule {
    struct domain_set *hosts;
    struct string_list urls, types, user_agents;
    struct regex_list regex;
    enum choice registries;

    enum choice store, revalidate, stale_if_error, stream, upgrade, follow_redirects;
    enum choice pinned, one_copy, needs_public, exact_ranges, ignore_query;
    int64_t min_lifetime, max_lifetime, stale_after; /* may be SETTING_UNSET */
    struct string_list harmless_cookies, redirect_fields;
    char *mirror;      /* the name under which these hosts share their files */
    char *mirror_from; /* the part of the path from which mirrors agree */
    enum digest_algorithm digest;
    enum ask ask;
    char *version_field, *stand_in;
    struct string_list vary, answer;

    bool is_of_preset;
};

struct preset {
    struct domain_set *inspect; /* may be NULL */
    struct string_list registries;
    struct cache_rule *rules;
    size_t rule_count;
};

/* Whom a rule is for. An empty list is no condition. */
struct audience {
    struct network_list clients;
    struct string_list users;
};

struct access_rule {
    bool allow;
    bool report_only; /* it denies nothing, and only tells what it would */
    struct audience audience;
    struct period_list times;
    struct string_list methods, urls;
    struct domain_set *domains;
    char *domains_file;
    struct domain_set *file_domains;  /* what the file holds, which counts as part of `domains` */
    struct string_list file_warnings; /* of its lines that were skipped */
    struct network_list networks;
    struct port_list ports;
    char *name; /* for the error page: as given, or its number */
};

struct rate_limit {
    struct audience audience;
    int64_t each, total; /* 0: no limit */
    bool misses_only;
};

enum parent_type {
    PARENT_HTTP,
    PARENT_SOCKS5,
};

struct parent {
    enum parent_type type;
    char *host;
    uint16_t port;
    char *user, *password;     /* may be NULL */
    struct domain_set *bypass; /* may be NULL */
};

enum log_format {
    LOG_FORMAT_SQUID,
    LOG_FORMAT_COMBINED,
    LOG_FORMAT_JSON,
};

struct disk_settings {
    char *path;
    int64_t size;
};

struct cache_settings {
    int64_t size, memory;
    struct replacement_settings replacement; /* its capacity is for the cache to work out */
    struct disk_settings *disks; /* with none, the spool is in state_dir and has `size` */
    size_t disk_count;
    char *memory_policy;
    int64_t max_object_size; /* 0: whatever fits */
    int64_t min_free;        /* the floor of free space on the spool's file system */
    int64_t redirect_lifetime, heuristic_limit;
    double heuristic_share;
    struct string_list credential_fields;
    struct cache_rule *rules;
    size_t rule_count;
    struct preset *presets; /* their rules come after those */
    size_t preset_count;
    struct domain_set *preset_hosts; /* all that their rules name; may be NULL */
    struct registry_list registries; /* the administrator's, and then the presets' */
};

struct log_settings {
    char *access; /* a path, "-" for stdout, or NULL for no log */
    enum log_format format;
    bool query_strings;
    bool top_clients;
};

struct access_settings {
    struct network_list clients, admins, proxy_protocol;
    struct domain_set *admin_names; /* may be NULL */
    struct port_list connect_ports;
    struct access_rule *rules;
    size_t rule_count;
    struct rate_limit *rate_limits;
    size_t rate_limit_count;
    char *password_file;            /* may be NULL */
    int64_t connections_per_client; /* 0: no limit */
};

struct dns_settings {
    struct endpoint_list servers; /* empty: those of the resolver file */
    char *resolver_file, *hosts_file;
};

struct timeout_settings {
    int64_t request;     /* for a whole request head, and for a TLS handshake */
    int64_t client_idle; /* between requests */
    int64_t dns, connect;
    int64_t response;    /* from the end of the request to the response head */
    int64_t stall;       /* with no progress in a body, on either side */
    int64_t origin_idle; /* in the pool */
    int64_t tunnel_idle;
    int64_t collapse;  /* for the head of another request's fetch */
    int64_t idle_exit; /* with no client, after which the daemon stops; 0: never */
    int64_t drain;     /* for requests in progress at a stop */
    int64_t upgrade;   /* for those, and for tunnels, after the daemon has handed over */
};

struct https_settings {
    struct domain_set *inspect;   /* with the presets' hosts; may be NULL */
    struct domain_set *listed;    /* those of `inspect` that no preset has added; may be NULL */
    struct domain_set *coverable; /* those, and with any preset on, every built-in one's */
    struct network_list clients;  /* empty: every client's connections */
    char *origin_ca, *ca_cert, *ca_key; /* may be NULL */
};

struct http2_settings {
    bool clients, origins;
};

struct intercept_settings {
    struct endpoint_list http, https;
};

struct pac_settings {
    struct domain_set *direct; /* may be NULL */
    enum choice fallback;
};

struct settings_source {
    const char *file;         /* NULL: SYSCONFDIR/larder/larder.conf if it exists */
    const char *const *pairs; /* KEY=VALUE from --set, which win over files and the environment */
    size_t pair_count;
};

struct settings {
    struct settings_source source; /* what they were loaded from; its strings are the loader's */
    struct endpoint_list listen;   /* port 0 takes any free port */
    char *state_dir;
    char *user; /* may be NULL */
    int64_t workers;
    bool offline;
    struct string_list presets; /* names of built-in ones, and paths */
    struct string_list registries;
    struct cache_settings cache;
    struct log_settings log;
    struct access_settings access;
    struct dns_settings dns;
    struct timeout_settings timeouts;
    struct https_settings https;
    struct http2_settings http2;
    struct intercept_settings intercept;
    struct pac_settings pac;
    struct parent *parents; /* tried in order */
    size_t parent_count;
    /* For advice: the included files that set presets and https.inspect. Each may be NULL. */
    char *presets_file, *inspect_file;
};

/* Returns NULL on failure. All paths in the result are absolute. The caller frees the result with
 * settings_free(). */
struct settings *settings_load(const struct settings_source *source, struct failure *failure);
/* Whether a --set gives it, and so wins over the files and the environment. */
bool setting_is_on_command_line(const struct settings_source *source, const char *key);
void settings_free(struct settings *settings);

/*
 * The same, for finding a daemon. Only `keys`, which end in NULL, are taken from the files and the
 * environment, so other mistakes there do no harm. They must be in no group, and hold strings.
 */
struct settings *settings_skim(const struct settings_source *source, const char *const *keys,
                               struct failure *failure);

/* Logs what loaded, but can hardly be what was meant. */
void settings_warn(const struct settings *settings);

/* Writes every setting as a file that loads to the same values. Passwords are left out. */
void settings_print(const struct settings *settings, struct buffer *output);

/* Writes the names, with commas between, of settings that differ and that a reload cannot apply. */
void settings_name_restart_changes(const struct settings *running, const struct settings *loaded,
                                   struct buffer *names);
