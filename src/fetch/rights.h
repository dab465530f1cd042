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
    FACT_MAY_READ,   /* the request's credentials are good for its repository */
    FACT_IS_THERE,   /* its repository holds what its URL names */
    FACT_IS_CLOSED,  /* its repository is not open to anonymous users */
    FACT_WAS_PROBED, /* somebody is finding out whether it is */
};

void rights_note(const struct request *request, enum fact fact);
void rights_forget(const struct request *request, enum fact fact);
bool rights_know(const struct request *request, enum fact fact);
