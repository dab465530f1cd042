#include "ctl/running.h"

#include "admin/reach.h"

#include <unistd.h>

#define FIRST_PERSONAL_USER 1000

/* The columns of /proc/net/tcp that matter. */
enum column {
    COLUMN_LOCAL = 1,
    COLUMN_STATE = 3,
    COLUMN_USER = 7,
    COLUMN_COUNT,
};
#define STATE_LISTENING "0A"

struct listeners {
    bool trusted, others;
};

bool running_by_state_dir(const char *state_dir, int64_t patience, struct proxy *proxy)
{
    struct failure ignored;
    char *text;
    bool found = call_for_text(&(struct call){state_dir, "address", "", patience}, &text,
                               &ignored) == VERDICT_DONE;

    text[strcspn(text, "\n")] = '\0';
    found = found && proxy_parse(text, proxy, &ignored);
    free(text);
    return found;
}

static void note_socket(char *line, uint16_t port, struct listeners *listeners)
{
    char *columns[COLUMN_COUNT], *rest;

    for (size_t index = 0; index < COLUMN_COUNT; index++)
        if ((columns[index] = strtok_r(index == 0 ? line : NULL, " ", &rest)) == NULL)
            return;

    const char *colon = strchr(columns[COLUMN_LOCAL], ':');
    if (colon == NULL || strtoul(colon + 1, NULL, 16) != port ||
        strcmp(columns[COLUMN_STATE], STATE_LISTENING) != 0)
        return;

    unsigned long user = strtoul(columns[COLUMN_USER], NULL, 10);
    if (user < FIRST_PERSONAL_USER || user == geteuid())
        listeners->trusted = true;
    else
        listeners->others = true;
}

static void find_listeners(const char *table, uint16_t port, struct listeners *listeners)
{
    FILE *file = fopen(table, "re");
    char line[512];

    if (file == NULL)
        return;
    while (fgets(line, sizeof line, file) != NULL)
        note_socket(line, port, listeners);
    fclose(file);
}

bool running_by_address(const struct settings *settings, struct proxy *proxy)
{
    struct endpoint endpoint = endpoint_on_this_machine(settings->listen.items[0]);
    struct listeners listeners = {0};
    struct failure ignored;

    find_listeners("/proc/net/tcp", endpoint.port, &listeners);
    find_listeners("/proc/net/tcp6", endpoint.port, &listeners);
    return listeners.trusted && !listeners.others &&
           proxy_parse(endpoint_format(&endpoint).text, proxy, &ignored);
}
