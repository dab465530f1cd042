#include "sim/progress.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#define ERASE_LINE "\r\033[K"

static bool showing;

void progress_show(const char *format, ...)
{
    char text[80];
    va_list arguments;

    if (!isatty(STDERR_FILENO))
        return;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fprintf(stderr, ERASE_LINE "%s", text);
    showing = true;
}

void progress_clear(void)
{
    if (showing)
        fputs(ERASE_LINE, stderr);
    showing = false;
}
