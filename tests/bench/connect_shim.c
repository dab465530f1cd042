/*
 * Load generators know nothing of proxies. Preloaded, this makes each of their connections to the
 * port in SHIM_TARGET go through the proxy at the port in SHIM_PROXY, by CONNECT. All on loopback.
 */
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static uint16_t port_in(const char *variable)
{
    const char *text = getenv(variable);

    return text != NULL ? (uint16_t)strtol(text, NULL, 10) : 0;
}

static bool open_tunnel(int socket, struct sockaddr_in address)
{
    char answer[1024] = "";
    size_t length = 0;

    address.sin_port = htons(port_in("SHIM_PROXY"));
    if (syscall(SYS_connect, socket, &address, sizeof address) != 0 ||
        dprintf(socket, "CONNECT localhost:%d HTTP/1.1\r\n\r\n", port_in("SHIM_TARGET")) < 0)
        return false;
    /* Nothing follows the answer until the client has spoken. */
    while (strstr(answer, "\r\n\r\n") == NULL) {
        ssize_t count = read(socket, answer + length, sizeof answer - 1 - length);
        if (count <= 0)
            return false;
        length += (size_t)count;
    }
    return strncmp(answer, "HTTP/1.1 200", strlen("HTTP/1.1 200")) == 0;
}

int connect_through_proxy(int socket, const struct sockaddr_in *address,
                          socklen_t length) __asm__("connect");

int connect_through_proxy(int socket, const struct sockaddr_in *address, socklen_t length)
{
    if (address->sin_family != AF_INET || ntohs(address->sin_port) != port_in("SHIM_TARGET"))
        return (int)syscall(SYS_connect, socket, address, length);

    int flags = fcntl(socket, F_GETFL);
    fcntl(socket, F_SETFL, flags & ~O_NONBLOCK);
    bool is_open = open_tunnel(socket, *address);
    fcntl(socket, F_SETFL, flags);
    errno = ECONNREFUSED;
    return is_open ? 0 : -1;
}
