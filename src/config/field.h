/*
 * Getting at the field that a row of the table describes. `owner` is the struct that the row's
 * offset counts from: the settings, or one record.
 */
#pragma once

#include "config/types.h"

/* Frees what the field holds, and leaves it unset. */
void field_clear(const struct setting *setting, void *owner);

/* Adds one value to a list, or to a single field that is clear. */
bool field_add(const struct value_input *input, void *owner, struct failure *failure);

/* Replaces the field with the values of a text, which for a list has commas between them. */
bool field_assign(const struct value_input *input, void *owner, struct failure *failure);

/* How many values or records it holds. */
size_t field_count(const struct setting *setting, const void *owner);

/* Appends one value as field_add() takes it. */
void field_spell(const struct setting *setting, const void *owner, size_t index,
                 struct buffer *output);

/* Appends a record with its defaults, and returns it. */
void *field_add_record(const struct setting *setting, void *owner);
const void *field_record(const struct setting *setting, const void *owner, size_t index);

/* Gives every field of a zeroed owner its default. */
void fields_initialise(const struct table *table, void *owner);
void fields_clear(const struct table *table, void *owner);
