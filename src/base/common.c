#include "base/common.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void invariant_broken(const char *condition, const char *file, int line)
{
    fprintf(stderr, "larder: internal error at %s:%d: expected %s\n", file, line, condition);
    abort();
}

static void *or_die(void *memory)
{
    if (memory == NULL) {
        fputs("larder: out of memory\n", stderr);
        abort();
    }
    return memory;
}

void *allocate(size_t size)
{
    return or_die(calloc(1, MAX(size, 1)));
}

void *allocate_raw(size_t size)
{
    return or_die(malloc(MAX(size, 1)));
}

void *reallocate(void *memory, size_t count, size_t size)
{
    return or_die(reallocarray(memory, MAX(count, 1), MAX(size, 1)));
}

char *copy_string(const char *text)
{
    return or_die(strdup(text));
}

char *format_string(const char *format, ...)
{
    char *text;
    va_list arguments;

    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return or_die(length < 0 ? NULL : text);
}
