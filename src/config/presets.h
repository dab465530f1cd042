/* Presets: files of hosts to inspect and of cache rules, built in or the administrator's own. */
#pragma once

#include "config/settings.h"

/* The daemon says this, and `larderctl run` looks for it. */
#define CA_OUTGROWN_WARNING "the CA does not cover these hosts of presets, so they are tunnelled"

struct builtin_preset {
    const char *name, *text;
};

/* The build makes this from the files that local.mk lists. The last has no name. */
extern const struct builtin_preset builtin_presets[];

/* Returns NULL, and says what was meant, if there is none. */
const struct builtin_preset *builtin_preset_find(struct slice name, struct failure *failure);

/* Writes a line for each: its name, and the comment that it starts with. */
void builtin_presets_list(struct buffer *output);

/*
 * Reads the presets that the settings name, and adds their hosts to https.inspect. A NAME.conf in
 * `folder` comes before the built-in NAME. The list is left naming exactly what was read.
 */
bool presets_load(struct settings *settings, const char *folder, struct failure *failure);

/* Frees what presets_load() made beside the settings of the table. */
void presets_release(struct settings *settings);
