/* A client's connection. While it is idle, this and its connection are all that it costs. */
#pragma once

#include "http/url.h"
#include "proxy/step.h"
#include "proxy/worker.h"

struct client;
typedef enum step_result client_step(struct client *client);

/* What the CONNECT that opened an inspected connection said. */
struct inspection {
    struct http_url target; /* points into `authority` */
    char user[USER_NAME_LIMIT + 1];
    char authority[];
};

struct client {
    struct link link;
    struct worker *worker;
    struct connection *connection;
    struct address address;
    client_step *step;
    client_step *on_timeout; /* of the wait that the timer is running for; NULL after progress */
    struct timer timer;
    struct task task;

    struct buffer input;
    size_t scanned;
    struct exchange *exchange; /* NULL between requests */
    struct inspection *inspection;
    bool has_quota, has_been_served;
    bool skipped_line; /* before the request that is being read */
};

listener_accepted client_accept;
void client_close(struct client *client);

/* The handler of the client's connection. */
void client_run(void *owner);

static inline enum step_result client_go(struct client *client, client_step *step)
{
    client->step = step;
    client->on_timeout = NULL;
    return STEP_AGAIN;
}

/* The limit runs from the first wait in a row with this `on_timeout`, the step that follows it. */
enum step_result client_wait(struct client *client, int64_t limit, client_step *on_timeout);

client_step client_read_request;
/* Closes without a reset, which could destroy a reply that the client has not read yet. */
client_step client_linger;
client_step client_give_up;
