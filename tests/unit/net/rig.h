/* One loop, and real loopback sockets for the far ends. Every wait keeps the loop turning. */
#pragma once

#include "base/buffer.h"
#include "base/clock.h"
#include "base/counters.h"
#include "net/connection.h"
#include "unit/unit.h"

#include <unistd.h>

#define WAIT_FOR(condition)                                                                        \
    for (int64_t give_up = clock_steady() + MINUTE; !(condition); rig_turn())                      \
    ck_assert_msg(clock_steady() < give_up, "never came true: %s", #condition)

#define assert_contains(text, part)                                                                \
    ck_assert_msg(strstr(text, part), "no \"%s\" in: %s", part, text)

struct loop *rig_loop(void);
void rig_turn(void);

/* A path in a directory that goes when the test ends; "" is that directory. The rig frees it. */
char *rig_path(const char *name);
char *rig_write_file(const char *name, const char *text);

struct endpoint rig_endpoint(const char *address, uint16_t port);
/* Port 0 is replaced by a free one. Without listen(), a connection socket refuses connections. */
int rig_bind(struct endpoint *endpoint, int type);
int rig_listen(struct endpoint *endpoint);
/* A listener whose queue is full, so that connecting to it hangs. */
int rig_black_hole(struct endpoint *endpoint);
int rig_connect(const struct endpoint *endpoint);
int rig_accept(int listening);

/* Returns one end of a connection as a connection, and sets `far` to the other end. */
struct connection *rig_connection(int *far);
/* A handler whose owner is an int. */
void rig_count_call(void *count);

void rig_send(int socket, const char *text);
void rig_expect(int socket, const char *text);
void rig_expect_from(struct connection *connection, const char *text);
/* Waits for the end of the connection, with no bytes before it. Returns 0 or an errno. */
int rig_await_end(int socket);
void rig_reset(int socket);

/* Sets the limit on descriptors so that about `room` more can be opened. */
void rig_limit_descriptors(int room);
void rig_unlimit_descriptors(void);
