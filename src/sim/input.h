/* The bytes of one file or of standard input, decompressed if they are gzip, zstd, xz or bzip2. */
#pragma once

#include "base/diagnostics.h"
#include "base/slice.h"

struct input;

/* Takes over the descriptor. */
struct input *input_open(int descriptor);
void input_close(struct input *input);

/* The next bytes, valid until the next call, or none at the end. A failure names only the cause. */
bool input_read(struct input *input, struct slice *bytes, struct failure *failure);
