/* Java's trust stores, read and written without keytool. */
#pragma once

#include "ctl/certificates.h"

/* The usual one. It guards nothing: a trust store holds no secret. */
#define JAVA_STORE_PASSWORD "changeit"

/* Adds the certificates of a JKS or PKCS #12 file. False if it cannot be read. */
bool java_store_read(const char *path, const char *password, struct certificates *set);

/* As JKS, which every Java reads. OpenSSL 3.0 cannot mark a PKCS #12 entry as Java's to trust. */
void java_store_write(const struct certificates *set, struct buffer *output);
