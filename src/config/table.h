/*
 * The description of every setting. Parsing, defaults, limits, printing, the restart list and the
 * manual all follow it, so a new setting is one row in table.c and one field in settings.h.
 */
#pragma once

#include "config/settings.h"

enum shape {
    SHAPE_SINGLE,
    SHAPE_LIST,    /* the field is a pointer to the items, followed by their count */
    SHAPE_DOMAINS, /* the field is a pointer to a domain_set */
    SHAPE_GROUP,   /* has no field: its members are fields of the same struct as itself */
    SHAPE_RECORDS, /* a list of groups, laid out as SHAPE_LIST */
    SHAPE_INCLUDE, /* has no field: it names more files */
};

struct setting {
    const char *name;
    const struct value_type *type; /* of the value, or of each item */
    const struct table *members;   /* of a group or a record */
    size_t offset;                 /* of the field, in struct settings or in a record */
    const char *initial;           /* the default, as --set would spell it; NULL: not set */
    const char *least, *most;      /* limits of a quantity, spelled likewise; may be NULL */
    const char *const *choices;    /* the words of an enum in its order, then NULL */
    enum shape shape;
    bool required;    /* every record must give it */
    bool never_empty; /* it may be left out, but an empty value is a mistake */
    bool needs_restart;
    bool secret;
    const char *help; /* for the manual; `quotes` mark what is typed */
};

struct table {
    const struct setting *rows; /* the last has no name */
    size_t record_size;
    /* Checks that the members fit together, and completes the record. `number` counts from 1. */
    bool (*finish)(void *record, size_t number, struct failure *failure);
    void (*release)(void *record); /* frees what finish() made beside the members */
};

extern const struct table settings_table;
/* The part of it that a preset may hold, as fields of struct preset. */
extern const struct table preset_table;
