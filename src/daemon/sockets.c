#include "daemon/sockets.h"

#include "admin/reach.h"
#include "daemon/systemd.h"
#include "net/listener.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <unistd.h>

#define SYSTEMD_KIND "systemd"

static const char *const kind_names[] = {
    [LISTENER_PROXY] = "proxy", [LISTENER_HTTP] = "http", [LISTENER_HTTPS] = "https"};

static bool read_inherited(int socket, struct endpoint *endpoint, struct failure *failure)
{
    struct sockaddr_storage name = {0};
    int listening = 0;
    socklen_t name_size = sizeof name, flag_size = sizeof listening;

    if (getsockname(socket, (struct sockaddr *)&name, &name_size) != 0 ||
        getsockopt(socket, SOL_SOCKET, SO_ACCEPTCONN, &listening, &flag_size) != 0 || !listening ||
        (name.ss_family != AF_INET && name.ss_family != AF_INET6))
        return fail(failure, "descriptor %d from systemd is not a listening TCP socket", socket);
    *endpoint = endpoint_from_socket((struct sockaddr *)&name);
    return true;
}

static void add(struct sockets *sockets, struct own_socket socket)
{
    sockets->items = reallocate(sockets->items, sockets->count + 1, sizeof *sockets->items);
    sockets->items[sockets->count++] = socket;
}

static bool has_port(const struct endpoint_list *list, uint16_t port)
{
    for (size_t index = 0; index < list->count; index++)
        if (list->items[index].port == port)
            return true;
    return false;
}

/* Its port tells what it is for. */
static bool add_systemds(struct sockets *sockets, int socket,
                         const struct intercept_settings *intercept, struct failure *failure)
{
    struct endpoint endpoint = {0};

    if (!read_inherited(socket, &endpoint, failure))
        return false;

    enum listener_kind kind = has_port(&intercept->http, endpoint.port)    ? LISTENER_HTTP
                              : has_port(&intercept->https, endpoint.port) ? LISTENER_HTTPS
                                                                           : LISTENER_PROXY;
    add(sockets, (struct own_socket){socket, kind, .is_systemds = true});
    return true;
}

static bool take_systemds(struct sockets *sockets, struct sockets *inherited,
                          const struct intercept_settings *intercept, struct failure *failure)
{
    for (size_t index = 0; index < systemd_socket_count(); index++)
        if (!add_systemds(sockets, SYSTEMD_FIRST_SOCKET + (int)index, intercept, failure))
            return false;
    for (size_t index = 0; index < inherited->count; index++) {
        struct own_socket *socket = &inherited->items[index];
        if (!socket->is_systemds)
            continue;
        if (!add_systemds(sockets, socket->descriptor, intercept, failure))
            return false;
        socket->descriptor = -1;
    }
    return true;
}

/* Many containers have no ::1, and the default setting has to work in them too. */
static bool is_missing_ipv6_loopback(const struct endpoint *endpoint)
{
    struct sockaddr_in6 name = {.sin6_family = AF_INET6, .sin6_addr = IN6ADDR_LOOPBACK_INIT};

    if (address_is_ipv4(&endpoint->address) || !address_is_loopback(&endpoint->address))
        return false;

    int probe = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return errno == EAFNOSUPPORT;
    bool missing =
        bind(probe, (struct sockaddr *)&name, sizeof name) != 0 && errno == EADDRNOTAVAIL;
    close(probe);
    return missing;
}

static const struct own_socket *find_kind(const struct sockets *sockets, enum listener_kind kind)
{
    for (size_t index = 0; index < sockets->count; index++)
        if (sockets->items[index].kind == kind)
            return &sockets->items[index];
    return NULL;
}

/* Port 0 is content with the port that its kind had, unless the list names that one too. */
static bool take_inherited(struct sockets *sockets, struct sockets *inherited,
                           const struct endpoint_list *list, struct endpoint wanted,
                           enum listener_kind kind)
{
    size_t before = sockets->count;

    for (size_t index = 0; index < inherited->count; index++) {
        struct own_socket *socket = &inherited->items[index];
        if (socket->descriptor < 0)
            continue;

        struct endpoint found = socket_local_endpoint(socket->descriptor);
        if (wanted.port == 0 && socket->kind == kind && !has_port(list, found.port) &&
            address_equals(&wanted.address, &found.address))
            wanted.port = found.port;
        if (endpoint_equals(&wanted, &found)) {
            add(sockets, (struct own_socket){.descriptor = socket->descriptor, .kind = kind});
            socket->descriptor = -1;
        }
    }
    return sockets->count > before;
}

static bool bind_one(struct sockets *sockets, struct endpoint endpoint, enum listener_kind kind,
                     size_t worker_count, struct failure *failure)
{
    int *descriptors = reallocate(NULL, worker_count, sizeof *descriptors);
    bool is_bound = listen_on(&endpoint, descriptors, worker_count, failure);

    for (size_t worker = 0; is_bound && worker < worker_count; worker++)
        add(sockets, (struct own_socket){.descriptor = descriptors[worker], .kind = kind});
    free(descriptors);
    if (is_bound || !is_missing_ipv6_loopback(&endpoint))
        return is_bound;
    log_notice("skipping %s: this host has no IPv6", endpoint_format(&endpoint).text);
    return true;
}

bool sockets_open(struct sockets *sockets, const struct settings *settings, size_t worker_count,
                  struct sockets *inherited, struct failure *failure)
{
    const struct endpoint_list *lists[] = {[LISTENER_PROXY] = &settings->listen,
                                           [LISTENER_HTTP] = &settings->intercept.http,
                                           [LISTENER_HTTPS] = &settings->intercept.https};

    if (!take_systemds(sockets, inherited, &settings->intercept, failure))
        return false;
    for (enum listener_kind kind = LISTENER_PROXY; kind <= LISTENER_HTTPS; kind++) {
        /* Sockets from systemd take the place of the setting for their kind. */
        size_t count = find_kind(sockets, kind) == NULL ? lists[kind]->count : 0;
        for (size_t index = 0; index < count; index++) {
            struct endpoint wanted = lists[kind]->items[index];
            if (!take_inherited(sockets, inherited, lists[kind], wanted, kind) &&
                !bind_one(sockets, wanted, kind, worker_count, failure))
                return inherited->count > 0 &&
                       fail(failure, "%s; this change may need a restart", failure->message);
        }
    }
    return find_kind(sockets, LISTENER_PROXY) != NULL ||
           fail(failure, "there is no address to listen on");
}

void sockets_free(struct sockets *sockets)
{
    for (size_t index = 0; index < sockets->count; index++)
        if (sockets->items[index].descriptor >= 0)
            close(sockets->items[index].descriptor);
    free(sockets->items);
    *sockets = (struct sockets){0};
}

/* How many sockets, from this one on, have the same endpoint. */
static size_t count_alike(const struct sockets *sockets, size_t first)
{
    struct endpoint endpoint = socket_local_endpoint(sockets->items[first].descriptor);
    size_t end = first + 1;

    for (; end < sockets->count; end++) {
        struct endpoint next = socket_local_endpoint(sockets->items[end].descriptor);
        if (!endpoint_equals(&endpoint, &next))
            break;
    }
    return end - first;
}

struct listening_socket *sockets_deal(const struct sockets *sockets, size_t worker_count,
                                      size_t *count, struct failure *failure)
{
    struct listening_socket *dealt = reallocate(NULL, sockets->count * worker_count, sizeof *dealt);

    *count = 0;
    for (size_t first = 0, alike; first < sockets->count; first += alike) {
        alike = count_alike(sockets, first);
        for (size_t turn = 0; turn < MAX(alike, worker_count); turn++) {
            const struct own_socket *socket = &sockets->items[first + turn % alike];
            int copy = fcntl(socket->descriptor, F_DUPFD_CLOEXEC, 0);
            if (copy < 0) {
                fail(failure, "cannot share a socket among the workers: %s", strerror(errno));
                while (*count > 0)
                    close(dealt[--*count].descriptor);
                free(dealt);
                return NULL;
            }
            dealt[(*count)++] = (struct listening_socket){copy, socket->kind};
        }
    }
    return dealt;
}

bool sockets_send(const struct sockets *sockets, int channel, int64_t patience)
{
    for (size_t index = 0; index < sockets->count; index++) {
        const struct own_socket *socket = &sockets->items[index];
        const char *kind = socket->is_systemds ? SYSTEMD_KIND : kind_names[socket->kind];
        if (!channel_send(channel, "listener", kind, socket->descriptor, patience))
            return false;
    }
    return true;
}

void sockets_receive(struct sockets *sockets, struct message *message)
{
    struct own_socket socket = {.descriptor = message->descriptor,
                                .is_systemds = strcmp(message->text, SYSTEMD_KIND) == 0};

    for (enum listener_kind kind = LISTENER_PROXY; kind <= LISTENER_HTTPS; kind++)
        if (strcmp(message->text, kind_names[kind]) == 0)
            socket.kind = kind;
    add(sockets, socket);
    message->descriptor = -1;
}

struct endpoint sockets_proxy_endpoint(const struct sockets *sockets)
{
    return endpoint_on_this_machine(
        socket_local_endpoint(find_kind(sockets, LISTENER_PROXY)->descriptor));
}

void sockets_announce(const struct sockets *sockets)
{
    static const char *const activities[] = {[LISTENER_PROXY] = "listening",
                                             [LISTENER_HTTP] = "intercepting HTTP",
                                             [LISTENER_HTTPS] = "intercepting TLS"};
    struct endpoint first = sockets_proxy_endpoint(sockets);
    struct address_text proxy = endpoint_format(&first);

    for (size_t index = 0; index < sockets->count; index += count_alike(sockets, index)) {
        struct endpoint endpoint = socket_local_endpoint(sockets->items[index].descriptor);
        log_notice("%s on %s", activities[sockets->items[index].kind],
                   endpoint_format(&endpoint).text);
    }
    log_notice("to use it from a shell: export http_proxy=http://%s https_proxy=http://%s",
               proxy.text, proxy.text);
    log_notice("to see its status, and how to set up apt or a browser: http://%s/", proxy.text);
}
