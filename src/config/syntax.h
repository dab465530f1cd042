/*
 * Parsing with libconfig, without its traps. Left alone it wraps big integers, drops the rest of a
 * file after an open comment or a stray quote, joins strings that lack a comma, can exit in
 * @include, and explains every mistake as "syntax error".
 */
#pragma once

#include "base/diagnostics.h"
#include "base/slice.h"

#include <libconfig.h>

/*
 * Parses UTF-8 text with LF line ends. In the tree every integer has 64 bits and every array is a
 * list. On failure `line` says where. Either way, the caller ends with config_destroy().
 */
bool syntax_parse(struct slice text, config_t *tree, unsigned *line, struct failure *failure);

/*
 * Gets what it can out of text that may have any mistakes. The tree's one member is a list of the
 * strings that follow `name`, or a misspelling of it, in any group. Returns the last line that has
 * the name, or 0. The caller ends with config_destroy().
 */
unsigned syntax_skim(struct slice text, const char *name, config_t *tree);
