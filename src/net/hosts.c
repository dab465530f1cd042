#include "net/hosts.h"

#include <errno.h>
#include <stdio.h>

#define DNS_PORT 53
#define BYTE_ORDER_MARK SLICE("\xef\xbb\xbf")

struct line_reader {
    FILE *file;
    char *line;
    size_t capacity;
};

static struct line_reader open_lines(const char *path)
{
    struct line_reader reader = {.file = path != NULL ? fopen(path, "re") : NULL};

    if (path != NULL && reader.file == NULL)
        log_warning("cannot read %s: %s", path, strerror(errno));
    return reader;
}

/* Gives the line without its comment. At the end it closes the reader and returns false. */
static bool next_line(struct line_reader *reader, struct slice *line)
{
    if (reader->file == NULL)
        return false;
    if (getline(&reader->line, &reader->capacity, reader->file) < 0) {
        free(reader->line);
        fclose(reader->file);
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

void hosts_load(struct table *hosts, const char *path)
{
    struct line_reader reader = open_lines(path);
    struct slice line;
    struct address address;

    while (next_line(&reader, &line)) {
        if (!address_parse(next_word(&line), &address))
            continue;
        for (struct slice host = next_word(&line); host.length > 0; host = next_word(&line))
            add_host(hosts, host, &address);
    }
}

static bool parse_server(struct slice text, struct endpoint *server, struct failure *failure)
{
    server->port = DNS_PORT;
    return address_parse(text, &server->address) || endpoint_parse(text, DNS_PORT, server, failure);
}

size_t name_servers_load(const char *path, struct endpoint *servers, size_t limit)
{
    struct line_reader reader = open_lines(path);
    struct slice line;
    struct failure failure;
    size_t count = 0;

    while (next_line(&reader, &line)) {
        if (count == limit || !slice_equals(next_word(&line), SLICE("nameserver")))
            continue;
        if (parse_server(next_word(&line), &servers[count], &failure))
            count++;
        else
            log_warning("%s: skipping a name server: %s", path, failure.message);
    }
    return count;
}
