#include "unit/net/rig.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/resource.h>

struct loop *rig_loop(void)
{
    static struct loop *loop;

    if (loop == NULL)
        loop = loop_create();
    return loop;
}

static void end_turn(struct timer *timer)
{
    (void)timer;
    loop_stop(rig_loop());
}

void rig_turn(void)
{
    struct timer timer;

    timer_init(&timer, rig_loop(), end_turn);
    timer_start(&timer, MILLISECOND);
    loop_run(rig_loop());
    timer_destroy(&timer);
}

static char *directory;

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    return remove(path);
}

static void remove_directory(void)
{
    nftw(directory, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

char *rig_path(const char *name)
{
    static char paths[64][256];
    static size_t used;

    if (directory == NULL) {
        directory = format_string("%s/larder-net-XXXXXX", P_tmpdir);
        ck_assert_ptr_nonnull(mkdtemp(directory));
        atexit(remove_directory);
    }
    ck_assert_uint_lt(used, COUNT_OF(paths));
    snprintf(paths[used], sizeof *paths, "%s/%s", directory, name);
    return paths[used++];
}

char *rig_write_file(const char *name, const char *text)
{
    char *path = rig_path(name);
    FILE *file = fopen(path, "w");

    ck_assert(file != NULL && fputs(text, file) >= 0 && fclose(file) == 0);
    return path;
}

struct endpoint rig_endpoint(const char *address, uint16_t port)
{
    struct endpoint endpoint = {.port = port};

    ck_assert(address_parse(slice_from(address), &endpoint.address));
    return endpoint;
}

int rig_bind(struct endpoint *endpoint, int type)
{
    struct sockaddr_storage name;
    socklen_t length = endpoint_to_socket(endpoint, &name);
    int bound = socket(name.ss_family, type | SOCK_NONBLOCK, 0);

    ck_assert_int_eq(bind(bound, (struct sockaddr *)&name, length), 0);
    ck_assert_int_eq(getsockname(bound, (struct sockaddr *)&name, &length), 0);
    *endpoint = endpoint_from_socket((struct sockaddr *)&name);
    return bound;
}

int rig_listen(struct endpoint *endpoint)
{
    int listening = rig_bind(endpoint, SOCK_STREAM);

    setsockopt(listening, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    ck_assert_int_eq(listen(listening, 16), 0);
    return listening;
}

int rig_black_hole(struct endpoint *endpoint)
{
    int listening = rig_bind(endpoint, SOCK_STREAM);

    ck_assert_int_eq(listen(listening, 0), 0);
    rig_connect(endpoint);
    return listening;
}

int rig_connect(const struct endpoint *endpoint)
{
    struct sockaddr_storage name;
    socklen_t length = endpoint_to_socket(endpoint, &name);
    int connected = socket(name.ss_family, SOCK_STREAM, 0);

    ck_assert_int_eq(connect(connected, (struct sockaddr *)&name, length), 0);
    setsockopt(connected, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    fcntl(connected, F_SETFL, O_NONBLOCK);
    return connected;
}

int rig_accept(int listening)
{
    int accepted;

    WAIT_FOR((accepted = accept4(listening, NULL, NULL, SOCK_NONBLOCK)) >= 0);
    return accepted;
}

struct connection *rig_connection(int *far)
{
    struct endpoint endpoint = rig_endpoint("127.0.0.1", 0);
    int listening = rig_listen(&endpoint);

    *far = rig_connect(&endpoint);
    struct connection *connection = connection_open(rig_loop(), rig_accept(listening));
    close(listening);
    return connection;
}

void rig_count_call(void *count)
{
    ++*(int *)count;
}

void rig_send(int socket, const char *text)
{
    ck_assert_int_eq(send(socket, text, strlen(text), 0), strlen(text));
}

void rig_expect(int socket, const char *text)
{
    char received[1024] = "";
    ssize_t length = (ssize_t)strlen(text);

    WAIT_FOR(recv(socket, received, (size_t)length, MSG_PEEK) == length);
    ck_assert_int_eq(recv(socket, received, (size_t)length, 0), length);
    ck_assert_str_eq(received, text);
}

void rig_expect_from(struct connection *connection, const char *text)
{
    char received[1024] = "";

    for (size_t length = 0; length < strlen(text);) {
        ssize_t count;
        WAIT_FOR((count = connection_read(connection, received + length,
                                          sizeof received - 1 - length)) != IO_AGAIN);
        ck_assert_msg(count > 0, "%s", count == 0 ? "early end" : connection_error(connection));
        length += (size_t)count;
    }
    ck_assert_str_eq(received, text);
}

int rig_await_end(int socket)
{
    char byte;
    ssize_t count;

    WAIT_FOR((count = recv(socket, &byte, 1, 0)) >= 0 || errno != EAGAIN);
    int error = count < 0 ? errno : 0;
    ck_assert_int_le(count, 0);
    return error;
}

void rig_reset(int socket)
{
    setsockopt(socket, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = 1},
               sizeof(struct linger));
    close(socket);
}

static struct rlimit usual_limit;

void rig_limit_descriptors(int room)
{
    int lowest_free = dup(STDERR_FILENO);

    close(lowest_free);
    getrlimit(RLIMIT_NOFILE, &usual_limit);
    struct rlimit limit = {(rlim_t)(lowest_free + room), usual_limit.rlim_max};
    ck_assert_int_eq(setrlimit(RLIMIT_NOFILE, &limit), 0);
}

void rig_unlimit_descriptors(void)
{
    ck_assert_int_eq(setrlimit(RLIMIT_NOFILE, &usual_limit), 0);
}
