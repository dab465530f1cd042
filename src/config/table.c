#include "config/table.h"

#include "config/checks.h"
#include "config/types.h"

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* The start of a row. OWNER is the struct that holds the field. */
#define FIELD(shape_, name_, member)                                                               \
    .shape = (shape_), .name = (name_), .offset = offsetof(OWNER, member)
#define SINGLE(name, member, kind) FIELD(SHAPE_SINGLE, name, member), .type = &kind##_type
#define LIST(name, member, kind) FIELD(SHAPE_LIST, name, member), .type = &kind##_type
#define DOMAINS(name, member) FIELD(SHAPE_DOMAINS, name, member), .type = &domain_type
#define RECORDS(name, member, table) FIELD(SHAPE_RECORDS, name, member), .members = &(table)
#define GROUP(name_, list)                                                                         \
    .shape = SHAPE_GROUP, .name = (name_), .members = &(const struct table)                        \
    {                                                                                              \
        .rows = (list)                                                                             \
    }
#define TIMEOUT(name, initial_)                                                                    \
    SINGLE(#name, timeouts.name, duration), .initial = (initial_), .least = "1ms"

#define CLIENTS_ROW                                                                                \
    LIST("clients", audience.clients, network),                                                    \
        .never_empty = true, .help = "A condition: the client is in one of these."
#define USERS_ROW                                                                                  \
    LIST("users", audience.users, text),                                                           \
        .never_empty = true,                                                                       \
        .help =                                                                                    \
            "A condition: it has logged in as one of these, where `*` stands for any characters."

#define OWNER struct partition_settings
static const struct setting partition_rows[] = {
    {LIST("types", types, media_type), .required = true, .never_empty = true,
     .help = "The media types that it holds, such as `video/*`."},
    {SINGLE("share", share, share), .required = true, .help = "Its part of `cache.size`."},
    {SINGLE("policy", policy, policy), .help = "Its policy, if that is not `cache.policy`."},
    {0},
};
static const struct table partition_table = {partition_rows, sizeof(OWNER), NULL, NULL};
#undef OWNER

#define OWNER struct disk_settings
static const struct setting disk_rows[] = {
    {SINGLE("path", path, path), .required = true, .never_empty = true,
     .help = "A directory on that disk. It may be `state_dir`, whose objects are then kept."},
    {SINGLE("size", size, size), .required = true, .least = "1MiB",
     .help = "The most that the cache takes there, overhead included."},
    {0},
};
static const struct table disk_table = {disk_rows, sizeof(OWNER), NULL, NULL};
#undef OWNER

#define OWNER struct cache_rule
static const struct setting cache_rule_rows[] = {
    {DOMAINS("hosts", hosts), .never_empty = true,
     .help = "A condition: the host of the URL is one of these."},
    {LIST("urls", urls, url_pattern), .never_empty = true,
     .help = "A condition: the URL matches one of these."},
    {LIST("regex", regex, regex), .never_empty = true,
     .help = "A condition: one of these is found in the URL."},
    {LIST("types", types, media_type), .never_empty = true,
     .help = "A condition: the response has one of these media types."},
    {LIST("user_agents", user_agents, text), .never_empty = true,
     .help = "A condition: the request's `User-Agent` is one of these, where `*` stands for any "
             "characters."},
    {SINGLE("registries", registries, choice),
     .help = "A condition: whether the URL is on one of `registries`."},
    {SINGLE("store", store, choice),
     .help = "With `false`, never cache the response. `true` only shields it from later rules."},
    {SINGLE("revalidate", revalidate, choice),
     .help = "Ask the origin before every use of the stored copy."},
    {SINGLE("stale_if_error", stale_if_error, choice),
     .help = "Whether the stored copy stands in when the origin is down, fails or answers 429, "
             "whatever the origin and the client have said."},
    {SINGLE("stale_after", stale_after, duration), .least = "1ms",
     .help = "How long to wait for the origin where the stored copy may stand in for it. The "
             "client then gets that copy, and the fetch goes on."},
    {SINGLE("pinned", pinned, choice),
     .help = "The URL names its contents for good, so the origin is not asked again, whatever it "
             "and the client say. See CACHE RULES."},
    {SINGLE("one_copy", one_copy, choice),
     .help = "All who ask without credentials get the same file. It is fetched without a content "
             "coding and stored despite the client's `no-store`, and the `Vary` and `private` of "
             "followed redirects, and the `private` of their target, do not count."},
    {SINGLE("needs_public", needs_public, choice),
     .help = "What was fetched with credentials or cookies is shared only if the origin marks it "
             "`public`, whatever its lifetime."},
    {LIST("harmless_cookies", harmless_cookies, token), .never_empty = true,
     .help = "Cookies that log nobody in. A GET or HEAD that has no others is sent without them."},
    {SINGLE("min_lifetime", min_lifetime, duration),
     .help = "Count a response that may be stored as fresh for at least this long."},
    {SINGLE("max_lifetime", max_lifetime, duration),
     .help = "Count a response as fresh for at most this long."},
    {SINGLE("mirror", mirror, text), .never_empty = true,
     .help = "A name under which all of `hosts` share one copy of each file. See MIRRORS."},
    {SINGLE("mirror_from", mirror_from, text), .never_empty = true,
     .help = "Where the mirrors' paths start to agree, such as `/pool/`. Without it, the whole "
             "path must agree."},
    {SINGLE("ignore_query", ignore_query, choice),
     .help =
         "With `mirror`: URLs that differ only in their query share the copy too. Whoever knows "
         "the path then gets the file, with no token."},
    {SINGLE("stream", stream, choice),
     .help = "Whether the `rbc` policy treats the response as a stream. Audio and video are "
             "streams unless a rule says otherwise."},
    {SINGLE("upgrade", upgrade, choice),
     .help = "Fetch over TLS what the client asks for with `http://`."},
    {SINGLE("follow_redirects", follow_redirects, choice),
     .help = "Follow the origin's redirects, and store the result under the first URL."},
    {LIST("redirect_fields", redirect_fields, token), .never_empty = true,
     .help = "Fields of a followed redirect that are added to the response, and stored with it."},
    {SINGLE("exact_ranges", exact_ranges, choice),
     .help =
         "Ask the origin for no range but the client's own, as where the URL is signed for it."},
    {SINGLE("digest", digest, option), .choices = WORDS(DIGEST_NAMES),
     .help = "The group `(?<digest>...)` of `regex` is this hash of the body, which is stored "
             "only if that is true. With `mirror`, all URLs with one digest share one copy."},
    {SINGLE("ask", ask, option), .choices = WORDS("never", "private", "always"),
     .help = "Which responses are stored whoever they are for, and served only after the origin "
             "has said that this client may have them: `private` means those fetched with "
             "credentials or cookies. A yes covers the group `(?<repository>...)` of `regex`."},
    {SINGLE("version_field", version_field, token),
     .help = "With `ask`: a field that tells one version from another, where there is no `ETag`."},
    {LIST("vary", vary, token), .never_empty = true,
     .help = "With `ask`: the request's fields by which copies are kept apart, in place of the "
             "origin's `Vary`."},
    {SINGLE("stand_in", stand_in, text), .never_empty = true,
     .help = "The body of a 200 for a request without credentials, when the origin is down, "
             "fails or answers 429, or Larder is offline."},
    {LIST("answer", answer, field_line), .never_empty = true,
     .help = "Larder itself answers, with a 204 that has these fields, each as `Name: value`."},
    {0},
};
static const struct table cache_rule_table = {cache_rule_rows, sizeof(OWNER), finish_cache_rule,
                                              NULL};
#undef OWNER

#define OWNER struct preset
static const struct setting preset_https_rows[] = {{DOMAINS("inspect", inspect)}, {0}};
static const struct setting preset_cache_rows[] = {{RECORDS("rules", rules, cache_rule_table)},
                                                   {0}};
static const struct table preset_https_table = {preset_https_rows, sizeof(OWNER), NULL, NULL};
static const struct table preset_cache_table = {preset_cache_rows, sizeof(OWNER), NULL, NULL};
static const struct setting preset_rows[] = {
    {LIST("registries", registries, registry)},
    {.shape = SHAPE_GROUP, .name = "https", .members = &preset_https_table},
    {.shape = SHAPE_GROUP, .name = "cache", .members = &preset_cache_table},
    {0},
};
const struct table preset_table = {.rows = preset_rows, .record_size = sizeof(OWNER)};
#undef OWNER

#define OWNER struct access_rule
static const struct setting access_rule_rows[] = {
    {SINGLE("action", allow, action), .choices = WORDS("deny", "allow"), .required = true,
     .help = "What happens to a request that matches."},
    {SINGLE("name", name, text),
     .help = "What the error page calls the rule. Without it, the rule goes by its number."},
    {SINGLE("report_only", report_only, boolean), .initial = "false",
     .help = "With `deny`: let the request pass, and only report that it would have been denied."},
    {CLIENTS_ROW},
    {USERS_ROW},
    {LIST("times", times, period), .never_empty = true,
     .help = "A condition: the machine's local time is in one of these."},
    {LIST("methods", methods, token), .never_empty = true,
     .help = "A condition: the method is one of these. A tunnel's is `CONNECT`."},
    {LIST("urls", urls, url_pattern), .never_empty = true,
     .help = "A condition: the URL, with or without its query, matches one of these. A tunnel has "
             "none."},
    {DOMAINS("domains", domains), .never_empty = true,
     .help = "A condition: the destination is one of these, or one of `domains_file`."},
    {SINGLE("domains_file", domains_file, path), .never_empty = true,
     .help = "A file of more domains, one on each line, or a hosts file or an Adblock list. See "
             "LISTS OF DOMAINS."},
    {LIST("networks", networks, network), .never_empty = true,
     .help = "A condition: the destination's address is in one of these."},
    {LIST("ports", ports, port_range), .never_empty = true,
     .help = "A condition: the destination's port is one of these."},
    {0},
};
static const struct table access_rule_table = {access_rule_rows, sizeof(OWNER), finish_access_rule,
                                               release_access_rule};
#undef OWNER

#define OWNER struct rate_limit
static const struct setting rate_limit_rows[] = {
    {CLIENTS_ROW},
    {USERS_ROW},
    {SINGLE("misses_only", misses_only, boolean), .initial = "false",
     .help = "A condition: the bytes come from an origin, as a tunnel's do."},
    {SINGLE("each", each, rate), .initial = "0",
     .help = "The most for each address, or with `users` for each user. `0` is no limit."},
    {SINGLE("total", total, rate), .initial = "0",
     .help = "The most for all of them together, shared evenly. `0` is no limit."},
    {0},
};
static const struct table rate_limit_table = {rate_limit_rows, sizeof(OWNER), NULL, NULL};
#undef OWNER

#define OWNER struct parent
static const struct setting parent_rows[] = {
    {SINGLE("type", type, word), .initial = "http", .choices = WORDS("http", "socks5"),
     .help = "What it speaks. Either kind resolves the destinations' names."},
    {SINGLE("host", host, host), .required = true, .never_empty = true,
     .help = "Its name or address."},
    {SINGLE("port", port, port), .help = "Its port, if that is not 3128, or 1080 for `socks5`."},
    {SINGLE("user", user, text), .help = "The user name, if it asks for a password."},
    {SINGLE("password", password, text), .secret = true, .help = "The password of `user`."},
    {DOMAINS("bypass", bypass), .help = "Destinations for which this parent is not used."},
    {0},
};
static const struct table parent_table = {parent_rows, sizeof(OWNER), finish_parent, NULL};
#undef OWNER

#define OWNER struct settings
static const struct setting removal_rows[] = {
    {SINGLE("mode", cache.replacement.removal.mode, word), .initial = "on-demand",
     .choices = WORDS("on-demand", "periodic", "both"),
     .help = "Remove objects when a new one needs the room, in sweeps, or both. With `periodic`, a "
             "full cache stores nothing new until the next sweep."},
    {SINGLE("interval", cache.replacement.removal.interval, duration), .initial = "10m",
     .least = "1ms", .help = "The time between sweeps."},
    {SINGLE("comfort_level", cache.replacement.removal.comfort_level, share), .initial = "90%",
     .help = "How full a sweep leaves the cache."},
    {SINGLE("expired_first", cache.replacement.removal.expired_first, boolean), .initial = "false",
     .help = "Remove expired objects before those that the policy picks."},
    {0},
};

static const struct setting cache_rows[] = {
    {SINGLE("size", cache.size, size), .initial = "10GiB", .least = "1MiB",
     .help = "The most that the cache takes on disk, overhead included."},
    {RECORDS("disks", cache.disks, disk_table), .needs_restart = true,
     .help = "Disks to spread objects over, in proportion to size. With these, `cache.size` is not "
             "used."},
    {SINGLE("memory", cache.memory, size), .initial = "256MiB",
     .help = "The memory for copies of popular objects. With `0`, every hit is read from disk. "
             "The default is lowered to a quarter of the cgroup's memory limit."},
    {SINGLE("policy", cache.replacement.policy, policy), .initial = "auto",
     .help = "Which objects leave the disk when it is full."},
    {SINGLE("memory_policy", cache.memory_policy, policy), .initial = "lru",
     .help = "Which copies leave memory when it is full."},
    {SINGLE("objective", cache.replacement.objective, word), .initial = "time",
     .choices = WORDS("time", "hits", "bytes"),
     .help = "What a policy that weighs costs saves: waiting time, requests or traffic."},
    {SINGLE("what_if", cache.replacement.what_if, boolean), .initial = "true",
     .help = "Estimate what other policies, and half and twice the disk, would achieve."},
    {GROUP("removal", removal_rows), .help = "When objects are removed."},
    {RECORDS("partitions", cache.replacement.partitions, partition_table),
     .help = "Parts of the cache that are set aside for media types. Other types get the rest."},
    {SINGLE("bandwidth", cache.replacement.bandwidth, rate), .initial = "0",
     .help = "What the disk can stream, for the `rbc` policy to share out. `0` is no limit."},
    {SINGLE("media_rate", cache.replacement.media_rate, rate), .initial = "1MiB/s", .least = "1B/s",
     .help = "The rate that `rbc` assumes of a stream until it has been measured."},
    {SINGLE("max_object_size", cache.max_object_size, size), .initial = "0",
     .help = "Larger objects are relayed and not stored. With `0`, whatever fits is stored."},
    {SINGLE("min_free", cache.min_free, size), .initial = "256MiB",
     .help = "The free space to leave on the file system of each of the cache's disks."},
    {SINGLE("redirect_lifetime", cache.redirect_lifetime, duration), .initial = "1m",
     .help = "The longest that a temporary redirect is fresh, as it may lead to a signed URL."},
    {SINGLE("heuristic_share", cache.heuristic_share, share), .initial = "10%",
     .help = "A response that states no lifetime is fresh for this share of the time since it "
             "last changed."},
    {SINGLE("heuristic_limit", cache.heuristic_limit, duration), .initial = "1d",
     .help = "The longest lifetime that `heuristic_share` gives."},
    {LIST("credential_fields", cache.credential_fields, text),
     .help = "More request fields that count as `Authorization`, beside those whose names end "
             "like `X-Api-Key` or `Private-Token`."},
    {RECORDS("rules", cache.rules, cache_rule_table),
     .help = "Exceptions to what origins say of caching. See CACHE RULES."},
    {0},
};

static const struct setting log_rows[] = {
    {SINGLE("access", log.access, log_path), .initial = "-",
     .help = "The access log: a file, `-` for standard output, or `none`."},
    {SINGLE("format", log.format, word), .initial = "squid",
     .choices = WORDS("squid", "combined", "json"),
     .help = "Squid's native format, Apache's combined format, or a JSON object on each line."},
    {SINGLE("query_strings", log.query_strings, boolean), .initial = "false",
     .help = "Log the query of each URL. Queries often hold tokens and search terms."},
    {SINGLE("top_clients", log.top_clients, boolean), .initial = "true",
     .help = "Show the busiest clients and users, and recent denials, on the status page and in "
             "`larderctl stats`."},
    {0},
};

static const struct setting access_rows[] = {
    {LIST("clients", access.clients, network), .initial = "127.0.0.0/8,::1", .never_empty = true,
     .help = "Who may use the proxy."},
    {LIST("admins", access.admins, network), .initial = "127.0.0.0/8,::1",
     .help = "Who may read the status page and `/metrics`, and send PURGE."},
    {DOMAINS("admin_names", access.admin_names),
     .help = "More names under which they may ask for the status page, such as a service's in a "
             "cluster. An address, `localhost` and the machine's own name always do."},
    {LIST("proxy_protocol", access.proxy_protocol, network),
     .help = "Load balancers that name the real client with HAProxy's PROXY protocol."},
    {LIST("connect_ports", access.connect_ports, port_range), .initial = "80,443",
     .help = "The ports that CONNECT may reach, whatever the rules allow."},
    {RECORDS("rules", access.rules, access_rule_table),
     .help = "Which destinations clients may reach. See ACCESS RULES."},
    {RECORDS("rate_limits", access.rate_limits, rate_limit_table),
     .help = "How fast clients may download. The first whose conditions hold applies."},
    {SINGLE("password_file", access.password_file, path),
     .help = "An htpasswd file. If it is set, clients must log in. See PASSWORDS."},
    {SINGLE("connections_per_client", access.connections_per_client, count), .initial = "0",
     .help = "The most connections from one address at a time. `0` is no limit."},
    {0},
};

static const struct setting dns_rows[] = {
    {LIST("servers", dns.servers, name_server),
     .help = "Name servers to ask in place of those in `resolver_file`, whose search list still "
             "applies. The port may be left out."},
    {SINGLE("resolver_file", dns.resolver_file, path), .initial = "/etc/resolv.conf",
     .help = "The file that gives the name servers, the search list and their options, as in "
             "resolv.conf(5). A change takes effect within seconds."},
    {SINGLE("hosts_file", dns.hosts_file, path), .initial = "/etc/hosts",
     .help = "The file of names that need no name server. A change takes effect within seconds."},
    {0},
};

static const struct setting timeout_rows[] = {
    {TIMEOUT(request, "30s"), .help = "For the whole head of a request, and for a TLS handshake."},
    {TIMEOUT(client_idle, "2m"), .help = "For a client's next request."},
    {TIMEOUT(dns, "10s"),
     .help = "For a name's addresses. Silent name servers are asked again until then."},
    {TIMEOUT(connect, "15s"), .help = "For a connection to an origin or a parent."},
    {TIMEOUT(response, "5m"), .help = "From the end of a request to the head of its response."},
    {TIMEOUT(stall, "5m"), .help = "For any progress in a body, on either side."},
    {TIMEOUT(origin_idle, "30s"), .help = "For an idle origin connection to be used again."},
    {TIMEOUT(tunnel_idle, "1h"), .help = "For any traffic in a tunnel."},
    {TIMEOUT(collapse, "15s"),
     .help = "For the head of another client's fetch of the same URL. After that, the request "
             "goes to the origin by itself. Nor is a fetch joined that has been silent so long."},
    {SINGLE("idle_exit", timeouts.idle_exit, duration), .initial = "0",
     .help = "With no client connected, after which Larder stops by itself. `0` is never."},
    {SINGLE("drain", timeouts.drain, duration), .initial = "5s",
     .help = "For requests in progress to finish when Larder is told to stop."},
    {SINGLE("upgrade", timeouts.upgrade, duration), .initial = "1h",
     .help = "For downloads and tunnels to finish in the old process after `larderctl upgrade`."},
    {0},
};

static const struct setting https_rows[] = {
    {DOMAINS("inspect", https.inspect),
     .help = "Hosts whose HTTPS traffic Larder decrypts and caches. Clients must trust its CA, "
             "which `larderctl ca` prints. Every other host stays an untouched tunnel."},
    {LIST("clients", https.clients, network),
     .help = "The machines that trust the CA. Only their connections are inspected, and others get "
             "tunnels. Without it, every client's are."},
    {SINGLE("origin_ca", https.origin_ca, path),
     .help = "A PEM file of the roots to verify origins against, in place of the system's."},
    {SINGLE("ca_cert", https.ca_cert, path),
     .help = "The PEM certificate of your own CA for `inspect`. Without it, Larder makes a CA in "
             "`state_dir`."},
    {SINGLE("ca_key", https.ca_key, path), .help = "The PEM private key of `ca_cert`."},
    {0},
};

static const struct setting http2_rows[] = {
    {SINGLE("clients", http2.clients, boolean), .initial = "true",
     .help = "Offer HTTP/2 on inspected connections."},
    {SINGLE("origins", http2.origins, boolean), .initial = "true",
     .help = "Offer HTTP/2 to origins that are reached over TLS."},
    {0},
};

static const struct setting intercept_rows[] = {
    {LIST("http", intercept.http, endpoint), .needs_restart = true,
     .help = "Where to accept plain HTTP, which goes to the host that each request names."},
    {LIST("https", intercept.https, endpoint), .needs_restart = true,
     .help = "Where to accept TLS, which goes to the host that its first message names."},
    {0},
};

static const struct setting pac_rows[] = {
    {DOMAINS("direct", pac.direct), .initial = "*.local,*.lan,*.internal,*.home.arpa",
     .help = "Hosts that browsers reach without the proxy, beside private addresses and names with "
             "no dot."},
    {SINGLE("fallback", pac.fallback, choice),
     .help =
         "Whether browsers go direct while the proxy is down. If this is not set they do, unless "
         "there are access rules, passwords or parents."},
    {0},
};

static const struct setting top_rows[] = {
    {LIST("listen", listen, endpoint), .initial = "127.0.0.1:3128,[::1]:3128", .never_empty = true,
     .needs_restart = true,
     .help = "Where to accept connections. Port 0 takes any free port. To serve other machines, "
             "also set `access.clients`."},
    {SINGLE("state_dir", state_dir, path), .never_empty = true, .needs_restart = true,
     .help = "The directory for the cache, the control socket and the CA. The default is "
             "`$CACHE_DIRECTORY` if systemd sets it, else `/var/cache/larder` for root, else "
             "`larder` under `$XDG_CACHE_HOME` or `~/.cache`."},
    {SINGLE("user", user, text), .needs_restart = true,
     .help = "The user to run as, when started as root."},
    {SINGLE("workers", workers, count), .initial = "0", .most = "1024", .needs_restart = true,
     .help = "The threads that serve clients. `0` is one for each CPU that Larder may run on, "
             "or that its cgroup's quota amounts to."},
    {SINGLE("offline", offline, boolean), .initial = "false",
     .help = "Serve whatever is stored, however stale, and never contact an origin."},
    {LIST("presets", presets, preset),
     .help = "Ready-made hosts to inspect and cache rules, such as `python`, or `all`. See "
             "PRESETS."},
    {LIST("registries", registries, registry),
     .help = "More container registries for the `containers` preset, each as "
             "`[NAME=][http://]HOST[:PORT]`. They are inspected, mirrored at `/v2/`, and trusted "
             "to tell who may have a layer."},
    {.name = "include",
     .shape = SHAPE_INCLUDE,
     .type = &path_type,
     .help = "More files to read, by name or by glob. See INCLUDING FILES."},
    {GROUP("cache", cache_rows), .help = "What is kept, and for how long."},
    {GROUP("log", log_rows), .help = "The access log. Other messages go to standard error."},
    {GROUP("access", access_rows), .help = "Who may do what."},
    {GROUP("dns", dns_rows),
     .help = "How names are resolved. With none of these set, Larder resolves them as other "
             "programs on this machine do, by /etc/nsswitch.conf. With any of them set, it uses "
             "the hosts file and name servers alone."},
    {GROUP("timeouts", timeout_rows), .help = "How long Larder waits."},
    {GROUP("https", https_rows), .help = "TLS towards origins, and caching of HTTPS."},
    {GROUP("http2", http2_rows), .help = "Where HTTP/2 is spoken. HTTP/1 always is."},
    {GROUP("intercept", intercept_rows),
     .help =
         "Listeners for clients that know of no proxy, which a firewall or DNS sends here. They "
         "must be in `access.clients`, and are never asked for a password."},
    {GROUP("pac", pac_rows), .help = "The script at `/proxy.pac` and `/wpad.dat`."},
    {RECORDS("parents", parents, parent_table),
     .help = "Proxies to send requests through, tried in order."},
    {0},
};
#undef OWNER

const struct table settings_table = {.rows = top_rows};
