/* Tells which object a request is for, by section 1.1 of Williams et al.: by URL and size. */
#pragma once

#include "sim/key_map.h"
#include "sim/trace.h"

/* Set the first two members, and leave the rest zero. */
struct documents {
    struct trace *trace;
    bool keep_versions;

    struct key_map latest;  /* by URL: the object last requested, plus 1 */
    struct key_map by_size; /* by URL and size, where several objects share a URL */
    size_t object_capacity;
};

void documents_free(struct documents *documents);

/* Finds the object, or adds it to the trace. NO_OBJECT if its size cannot be known. */
uint32_t documents_identify(struct documents *documents, const struct record *record);
