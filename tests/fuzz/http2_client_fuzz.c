/*
 * The input is what a client sends on an inspected connection after its preface. It goes to a real
 * worker that is offline, so that each request gets an error page, and all must end cleanly.
 */
#include "fuzz/fuzz.h"
#include "log/file.h"
#include "server/state.h"
#include "server/worker.h"

#include <ftw.h>
#include <nghttp2/nghttp2.h>
#include <stdio.h>
#include <unistd.h>

static char state_dir[] = "/tmp/larder-fuzz-XXXXXX";
static struct server server = {.pseudonym = "fuzz", .offline = true};
static struct worker *worker;

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    return remove(path);
}

static void remove_state(void)
{
    cache_close(server.cache);
    nftw(state_dir, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

static void stop_loop(struct clients *clients)
{
    loop_stop(clients->transactions->fetch.loop);
}

static void start_worker(void)
{
    struct failure failure;

    ENSURE(mkdtemp(state_dir) != NULL);

    char *place = format_string("state_dir=%s", state_dir);
    const char *pairs[] = {place, "https.inspect=a", "dns.servers=127.0.0.1"};
    struct settings *settings =
        settings_load(&(struct settings_source){"/dev/null", pairs, COUNT_OF(pairs)}, &failure);
    ENSURE(settings != NULL);
    free(place);

    struct snapshot *snapshot = snapshot_create(settings, true, &failure);
    server.cache = cache_open(state_dir,
                              &(struct cache_options){.size = MIB,
                                                      .replacement = settings->cache.replacement,
                                                      .memory_policy = "lru"},
                              &failure);
    server.reports = reports_create(NO_LOG_FILE, &failure);
    ENSURE(snapshot != NULL && server.cache != NULL && server.reports != NULL);
    worker = worker_create(&server, snapshot);
    worker->clients.emptied = stop_loop;
    atexit(remove_state);
}

/* As if it had said CONNECT and shaken hands. */
static void accept_in_http2(int socket)
{
    struct endpoint peer = {.address.bytes[15] = 1};
    struct http_url target = {.secure = true};
    struct http_fault fault;

    client_accept(&(struct door){&worker->clients, LISTENER_PROXY}, socket, &peer);

    struct client *client = CONTAINER_OF(list_first(&worker->clients.list), struct client, link);
    ENSURE(http_parse_authority(SLICE("a"), 443, &target, &fault));
    client->grant = grant_create(client_snapshot(client),
                                 &(struct requester){.address = peer.address}, &target);
    client->phase = http2_begin(client);
}

FUZZ_TARGET(http2_client)
{
    int ends[2];

    if (worker == NULL)
        start_worker();
    ENSURE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    accept_in_http2(ends[0]);
    input = slice_first(input, 64 * KIB);
    ENSURE(write(ends[1], NGHTTP2_CLIENT_MAGIC, NGHTTP2_CLIENT_MAGIC_LEN) > 0);
    ENSURE(write(ends[1], input.data, input.length) == (ssize_t)input.length);
    shutdown(ends[1], SHUT_WR);
    loop_run(worker->loop);
    ENSURE(list_is_empty(&worker->clients.list));
    ENSURE(worker->transactions.fetch.lease->users == 1); /* every request has been let go */
    close(ends[1]);
}
