/* A set of certificates, kept as DER: decoding the system's would take longer than all of `run`. */
#pragma once

#include "base/buffer.h"

/* In the order in which they were added, without repeats. All zero is empty. */
struct certificates {
    struct buffer *items;
    size_t count;
};

struct fingerprint {
    char text[32 * 3]; /* SHA-256, as OpenSSL prints it: "AB:CD:..." */
};

void certificates_free(struct certificates *set);

/* Each leaves out what is not a certificate. */
void certificates_add(struct certificates *set, struct slice der);
void certificates_add_all(struct certificates *set, const struct certificates *others);
void certificates_add_pem(struct certificates *set, struct slice text);
/* A PEM file, or a folder of them. */
void certificates_add_path(struct certificates *set, const char *path);

void certificates_write_pem(const struct certificates *set, struct buffer *output);

struct fingerprint fingerprint_of(struct slice der);
/* Takes either case, with or without colons, and after "sha256:" or "sha256 Fingerprint=". */
bool fingerprint_parse(struct slice text, struct fingerprint *fingerprint);
