#include "daemon/sockets.h"

#include "admin/reach.h"
#include "daemon/systemd.h"
#include "net/listener.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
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

static bool inherit(struct sockets *sockets, int socket, size_t worker_count,
                    struct failure *failure)
{
    if (!read_inherited(socket, &sockets->endpoints.items[sockets->endpoints.count++], failure))
        return false;
    fcntl(socket, F_SETFL, fcntl(socket, F_GETFL) | O_NONBLOCK);
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    sockets->descriptors[sockets->count++] = socket;
    for (size_t worker = 1; worker < worker_count; worker++) {
        int copy = fcntl(socket, F_DUPFD_CLOEXEC, 0);
        if (copy < 0)
            return fail(failure, "cannot share a socket among the workers: %s", strerror(errno));
        sockets->descriptors[sockets->count++] = copy;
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

static bool bind_all(struct sockets *sockets, const struct endpoint_list *wanted,
                     size_t worker_count, struct failure *failure)
{
    for (size_t index = 0; index < wanted->count; index++) {
        struct endpoint endpoint = wanted->items[index];
        if (listen_on(&endpoint, sockets->descriptors + sockets->count, worker_count, failure)) {
            sockets->endpoints.items[sockets->endpoints.count++] = endpoint;
            sockets->count += worker_count;
        } else if (is_missing_ipv6_loopback(&endpoint)) {
            log_notice("skipping %s: this host has no IPv6", endpoint_format(&endpoint).text);
        } else {
            return false;
        }
    }
    return sockets->count > 0 || fail(failure, "there is no address to listen on");
}

bool sockets_open(struct sockets *sockets, const struct endpoint_list *wanted, size_t worker_count,
                  struct failure *failure)
{
    size_t inherited = systemd_socket_count();
    size_t most = inherited > 0 ? inherited : wanted->count;

    *sockets = (struct sockets){
        .endpoints.items = reallocate(NULL, most, sizeof(struct endpoint)),
        .descriptors = reallocate(NULL, most * worker_count, sizeof(int)),
    };
    for (size_t index = 0; index < inherited; index++) {
        if (!inherit(sockets, SYSTEMD_FIRST_SOCKET + (int)index, worker_count, failure))
            return false;
    }
    return inherited > 0 || bind_all(sockets, wanted, worker_count, failure);
}

void sockets_free(struct sockets *sockets)
{
    for (size_t index = 0; index < sockets->count; index++)
        close(sockets->descriptors[index]);
    free(sockets->descriptors);
    free(sockets->endpoints.items);
}

void sockets_announce(const struct sockets *sockets)
{
    struct endpoint first = endpoint_on_this_machine(sockets->endpoints.items[0]);
    struct address_text proxy = endpoint_format(&first);

    for (size_t index = 0; index < sockets->endpoints.count; index++)
        log_notice("listening on %s", endpoint_format(&sockets->endpoints.items[index]).text);
    log_notice("to use it from a shell: export http_proxy=http://%s https_proxy=http://%s",
               proxy.text, proxy.text);
    log_notice("to see its status, and how to set up apt or a browser: http://%s/", proxy.text);
}
