/* Reading the whole of a file that an administrator wrote. */
#pragma once

#include "base/buffer.h"
#include "base/diagnostics.h"

/* Appends the text, of at most `limit` bytes. A failure names the file. */
bool text_file_read(const char *path, int64_t limit, struct buffer *text, struct failure *failure);
