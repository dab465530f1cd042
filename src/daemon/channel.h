/*
 * How the processes on both sides of an upgrade talk. A message is a word, a space and a text, and
 * may carry a descriptor. The two may be of different releases, so each skips words that it does
 * not know, and no word ever changes its meaning.
 *
 *     old   listener KIND, control, lock, lease, log PATH, relay-in, relay-out, elder: each with
 *           a descriptor; then prove
 *     new   proven, or at any point failed REASON
 *     old   go online|offline       it has let go of the spools
 *     new   serving VERSION
 *     old   yours                   it accepts no more, and systemd knows
 *     new   reload, reopen, offline on|off, stop MICROSECONDS: for as long as the old one lives
 */
#pragma once

#include "base/diagnostics.h"

#include <limits.h>

/* Tells a new process the descriptor of its end. */
#define CHANNEL_VARIABLE "LARDER_UPGRADE_CHANNEL"

struct message {
    char word[PATH_MAX + 32];
    const char *text; /* behind the word */
    int descriptor;   /* the receiver's to close, or -1 */
};

/* Makes both ends, or sets errno. */
bool channel_open(int ends[2]);

/* `descriptor` may be -1, and stays the caller's. It waits for a reader at most `patience`. */
bool channel_send(int channel, const char *word, const char *text, int descriptor,
                  int64_t patience);
/* Waits for a message. False if the other end has been closed. */
bool channel_receive(int channel, struct message *message);

bool message_is(const struct message *message, const char *word);
/* Closes its descriptor, if it still has one. */
void message_discard(struct message *message);
