#include "net/hosts.h"

#include <net/if.h>
#include <unistd.h>

#define DNS_PORT 53
#define BYTE_ORDER_MARK SLICE("\xef\xbb\xbf")

struct line_reader {
    FILE *file; /* NULL counts as empty */
    char *line;
    size_t capacity;
};

/* Gives the line without its comment. At the end it frees the reader and returns false. */
static bool next_line(struct line_reader *reader, struct slice *line)
{
    if (reader->file == NULL || getline(&reader->line, &reader->capacity, reader->file) < 0) {
        free(reader->line);
        return false;
    }
    *line = (struct slice){reader->line, strcspn(reader->line, "#;\r\n")};
    if (slice_starts_with(*line, BYTE_ORDER_MARK))
        *line = slice_skip(*line, BYTE_ORDER_MARK.length);
    return true;
}

static struct slice next_word(struct slice *line)
{
    struct slice rest = slice_trim(*line);
    size_t length = 0;

    while (length < rest.length && rest.data[length] != ' ' && rest.data[length] != '\t')
        length++;
    *line = slice_skip(rest, length);
    return slice_first(rest, length);
}

static void add_host(struct table *hosts, struct slice host, const struct address *address)
{
    struct host_name name = host_name_from(host);
    struct host_entry *entry = table_find(hosts, slice_from(name.text));

    if (entry == NULL)
        entry = table_add(hosts, slice_from(name.text), sizeof *entry);
    if (entry->count < COUNT_OF(entry->addresses))
        entry->addresses[entry->count++] = *address;
}

static void *parse_hosts(FILE *file, const char *path)
{
    struct table *hosts = allocate(sizeof *hosts);
    struct line_reader reader = {.file = file};
    struct slice line;
    struct address address;

    (void)path;
    table_init(hosts);
    while (next_line(&reader, &line)) {
        if (!address_parse(next_word(&line), &address))
            continue;
        for (struct slice host = next_word(&line); host.length > 0; host = next_word(&line))
            add_host(hosts, host, &address);
    }
    return hosts;
}

static void dispose_of_hosts(void *hosts)
{
    table_destroy(hosts);
    free(hosts);
}

const struct file_format hosts_format = {.parse = parse_hosts, .dispose = dispose_of_hosts};

/* An interface's name or number. */
static uint32_t parse_zone(struct slice text)
{
    int64_t number;

    if (slice_to_number(text, &number))
        return (uint32_t)number;

    char *name = slice_to_string(text);
    uint32_t zone = if_nametoindex(name);
    free(name);
    return zone;
}

static void add_server(struct dns_servers *servers, struct slice word, const char *path)
{
    struct slice text = slice_cut(&word, '%');
    struct dns_server server = {.endpoint.port = DNS_PORT};
    struct failure failure;

    if (word.length > 0)
        server.zone = parse_zone(word);
    if (!address_parse(text, &server.endpoint.address) &&
        !endpoint_parse(text, DNS_PORT, &server.endpoint, &failure))
        log_warning("%s: skipping a name server: %s", path, failure.message);
    else if (servers->count < DNS_SERVER_LIMIT)
        servers->items[servers->count++] = server;
}

static void set_search_list(struct resolver_file *content, struct slice line)
{
    content->search_count = 0;
    for (struct slice word = next_word(&line); word.length > 0; word = next_word(&line)) {
        struct host_name domain = host_name_from(slice_skip(word, word.data[0] == '.' ? 1 : 0));
        if (domain.text[0] != '\0' && content->search_count < SEARCH_LIMIT)
            content->search[content->search_count++] = domain;
    }
}

static void search_own_domain(struct resolver_file *content)
{
    char name[HOST_LIMIT + 1] = "";

    gethostname(name, sizeof name - 1);
    struct slice domain = slice_from(name);
    slice_cut(&domain, '.');
    set_search_list(content, domain);
}

/* The bounds are glibc's. */
static void set_options(struct resolver_file *content, struct slice line)
{
    for (struct slice word = next_word(&line); word.length > 0; word = next_word(&line)) {
        struct slice option = slice_cut(&word, ':');
        int64_t number;

        if (slice_equals(option, SLICE("use-vc")))
            content->servers.tcp_only = true;
        if (!slice_to_number(word, &number))
            continue;
        if (slice_equals(option, SLICE("ndots")))
            content->ndots = MIN(number, 15);
        else if (slice_equals(option, SLICE("timeout")))
            content->timeout_seconds = MIN(MAX(number, 1), 30);
        else if (slice_equals(option, SLICE("attempts")))
            content->attempts = MIN(MAX(number, 1), 5);
    }
}

static void apply_environment(struct resolver_file *content)
{
    const char *domains = getenv("LOCALDOMAIN");
    const char *options = getenv("RES_OPTIONS");

    if (domains != NULL)
        set_search_list(content, slice_from(domains));
    if (options != NULL)
        set_options(content, slice_from(options));
}

static void *parse_resolver_file(FILE *file, const char *path)
{
    struct resolver_file *content = allocate(sizeof *content);
    struct line_reader reader = {.file = file};
    struct slice line;

    *content = (struct resolver_file){.ndots = 1, .timeout_seconds = 5, .attempts = 2};
    search_own_domain(content);
    while (next_line(&reader, &line)) {
        struct slice keyword = next_word(&line);
        if (slice_equals(keyword, SLICE("nameserver")))
            add_server(&content->servers, next_word(&line), path);
        else if (slice_equals(keyword, SLICE("search")) && slice_trim(line).length > 0)
            set_search_list(content, line);
        else if (slice_equals(keyword, SLICE("domain")) && slice_trim(line).length > 0)
            set_search_list(content, next_word(&line));
        else if (slice_equals(keyword, SLICE("options")))
            set_options(content, line);
    }
    apply_environment(content);
    if (content->servers.count == 0)
        add_server(&content->servers, SLICE("127.0.0.1"), path);
    return content;
}

const struct file_format resolver_format = {.parse = parse_resolver_file, .dispose = free};

static void *parse_nsswitch_file(FILE *file, const char *path)
{
    struct nsswitch_file *content = allocate(sizeof *content);
    struct line_reader reader = {.file = file};
    struct slice line;

    (void)path;
    content->files_then_dns = true;
    while (next_line(&reader, &line)) {
        if (slice_equals(slice_trim(slice_cut(&line, ':')), SLICE("hosts")))
            content->files_then_dns = slice_equals(next_word(&line), SLICE("files")) &&
                                      slice_equals(slice_trim(line), SLICE("dns"));
    }
    return content;
}

const struct file_format nsswitch_format = {
    .parse = parse_nsswitch_file, .dispose = free, .optional = true};
