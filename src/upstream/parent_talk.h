/* Asking a parent for a tunnel: by CONNECT, or in SOCKS5. */
#pragma once

#include "http/problem.h"
#include "net/connection.h"
#include "upstream/socks.h"

struct parent_talk {
    const struct parent *parent;
    const struct destination *destination;
    struct buffer request, reply;
    size_t searched;
    size_t received; /* interim replies included */
    struct socks socks;

    bool is_answered;  /* whether with yes or with no */
    const char *cause; /* of IO_FAILED with no answer */
};

/* Writes the Proxy-Authorization line, if the parent has credentials. */
void parent_write_credentials(struct buffer *output, const struct parent *parent);

/* The parent and the destination must outlive the talk. */
void parent_talk_begin(struct parent_talk *talk, const struct parent *parent,
                       const struct destination *destination, struct slice via);
/*
 * Returns 0 when the tunnel stands, having read nothing past the reply; or as a connection does.
 * If the answer is no, it sets `refusal`.
 */
int parent_talk_continue(struct parent_talk *talk, struct connection *connection,
                         struct problem *refusal);
void parent_talk_end(struct parent_talk *talk);
