/*
 * What origins have lately said of who may have what. All workers share it. It holds only hashes,
 * so no credential, and one note may push out another, which costs one question.
 */
#pragma once

#include "base/slice.h"

struct request;
struct rights;

struct rights *rights_create(void);
void rights_destroy(struct rights *rights);

enum fact {
    FACT_MAY_HAVE,   /* the request's credentials get this version of its URL */
    FACT_MAY_READ,   /* they are good for all of its repository */
    FACT_IS_THERE,   /* its repository holds this version of its URL */
    FACT_IS_CLOSED,  /* its repository is not open to anonymous users */
    FACT_WAS_PROBED, /* somebody is finding out whether it is */
};

struct claim {
    enum fact fact;
    struct slice version; /* where no digest pins it */
};

#define CLAIM(...) ((struct claim){.fact = __VA_ARGS__})

void rights_note(const struct request *request, struct claim claim);
void rights_forget(const struct request *request, struct claim claim);
bool rights_know(const struct request *request, struct claim claim);
