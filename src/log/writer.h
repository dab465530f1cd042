/* The thread that writes the access log, and the bounded queues through which workers feed it. */
#pragma once

#include "log/file.h"

/* Lines that would take a queue past this many bytes are lost, and counted. */
#define LOG_QUEUE_LIMIT (8 * MIB)

struct log_writer;
struct log_queue;

/* Takes over the file, also on failure. */
struct log_writer *log_writer_start(int file, struct failure *failure);
/* Writes what is queued, for as long as a stop can wait, and frees the queues too. */
void log_writer_stop(struct log_writer *writer);

/* Takes over the file. What is already queued goes to the old one, unless that is blocked. */
void log_writer_replace_file(struct log_writer *writer, int file);

struct log_queue *log_writer_add_queue(struct log_writer *writer);

/* `line` ends in its one newline. Lines that are written together are in the order of `time`. */
void log_queue_push(struct log_queue *queue, int64_t time, struct slice line);
