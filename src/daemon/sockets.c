#include "daemon/sockets.h"

#include "admin/reach.h"
#include "daemon/systemd.h"
#include "net/listener.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <unistd.h>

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

static void add(struct sockets *sockets, int descriptor, enum listener_kind kind)
{
    sockets->items = reallocate(sockets->items, sockets->count + 1, sizeof *sockets->items);
    sockets->items[sockets->count++] = (struct listening_socket){descriptor, kind};
}

static bool has_port(const struct endpoint_list *list, uint16_t port)
{
    for (size_t index = 0; index < list->count; index++)
        if (list->items[index].port == port)
            return true;
    return false;
}

/* Its port tells what it is for. */
static bool inherit(struct sockets *sockets, int socket, const struct intercept_settings *intercept,
                    struct failure *failure)
{
    struct endpoint endpoint = {0};

    if (!read_inherited(socket, &endpoint, failure))
        return false;

    enum listener_kind kind = has_port(&intercept->http, endpoint.port)    ? LISTENER_HTTP
                              : has_port(&intercept->https, endpoint.port) ? LISTENER_HTTPS
                                                                           : LISTENER_PROXY;
    add(sockets, socket, kind);
    for (size_t worker = 1; worker < sockets->worker_count; worker++) {
        int copy = fcntl(socket, F_DUPFD_CLOEXEC, 0);
        if (copy < 0)
            return fail(failure, "cannot share a socket among the workers: %s", strerror(errno));
        add(sockets, copy, kind);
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

static const struct listening_socket *find_kind(const struct sockets *sockets,
                                                enum listener_kind kind)
{
    for (size_t index = 0; index < sockets->count; index++)
        if (sockets->items[index].kind == kind)
            return &sockets->items[index];
    return NULL;
}

static bool bind_one(struct sockets *sockets, struct endpoint endpoint, enum listener_kind kind,
                     struct failure *failure)
{
    int *descriptors = reallocate(NULL, sockets->worker_count, sizeof *descriptors);
    bool is_bound = listen_on(&endpoint, descriptors, sockets->worker_count, failure);

    for (size_t worker = 0; is_bound && worker < sockets->worker_count; worker++)
        add(sockets, descriptors[worker], kind);
    free(descriptors);
    if (is_bound || !is_missing_ipv6_loopback(&endpoint))
        return is_bound;
    log_notice("skipping %s: this host has no IPv6", endpoint_format(&endpoint).text);
    return true;
}

/* Sockets from systemd take the place of the setting for their kind. */
static bool bind_all(struct sockets *sockets, const struct endpoint_list *wanted,
                     enum listener_kind kind, struct failure *failure)
{
    if (find_kind(sockets, kind) != NULL)
        return true;
    for (size_t index = 0; index < wanted->count; index++)
        if (!bind_one(sockets, wanted->items[index], kind, failure))
            return false;
    return true;
}

bool sockets_open(struct sockets *sockets, const struct settings *settings, size_t worker_count,
                  struct failure *failure)
{
    *sockets = (struct sockets){.worker_count = worker_count};
    for (size_t index = 0; index < systemd_socket_count(); index++)
        if (!inherit(sockets, SYSTEMD_FIRST_SOCKET + (int)index, &settings->intercept, failure))
            return false;
    return bind_all(sockets, &settings->listen, LISTENER_PROXY, failure) &&
           bind_all(sockets, &settings->intercept.http, LISTENER_HTTP, failure) &&
           bind_all(sockets, &settings->intercept.https, LISTENER_HTTPS, failure) &&
           (find_kind(sockets, LISTENER_PROXY) != NULL ||
            fail(failure, "there is no address to listen on"));
}

void sockets_free(struct sockets *sockets)
{
    for (size_t index = 0; index < sockets->count && !sockets->are_handed_over; index++)
        close(sockets->items[index].descriptor);
    free(sockets->items);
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

    for (size_t index = 0; index < sockets->count; index += sockets->worker_count) {
        struct endpoint endpoint = socket_local_endpoint(sockets->items[index].descriptor);
        log_notice("%s on %s", activities[sockets->items[index].kind],
                   endpoint_format(&endpoint).text);
    }
    log_notice("to use it from a shell: export http_proxy=http://%s https_proxy=http://%s",
               proxy.text, proxy.text);
    log_notice("to see its status, and how to set up apt or a browser: http://%s/", proxy.text);
}
