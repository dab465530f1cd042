#include "sim/extensions.h"

#define EXTENSION_ROOM 8

/* Sorted, for bsearch(). */
static const struct known_extension {
    char extension[EXTENSION_ROOM];
    const char *type;
} known[] = {
    {"aac", "audio/aac"},
    {"aiff", "audio/aiff"},
    {"au", "audio/basic"},
    {"avi", "video/x-msvideo"},
    {"avif", "image/avif"},
    {"css", "text/css"},
    {"deb", "application/vnd.debian.binary-package"},
    {"flac", "audio/flac"},
    {"gif", "image/gif"},
    {"gz", "application/gzip"},
    {"htm", "text/html"},
    {"html", "text/html"},
    {"ico", "image/x-icon"},
    {"iso", "application/octet-stream"},
    {"jar", "application/java-archive"},
    {"jpeg", "image/jpeg"},
    {"jpg", "image/jpeg"},
    {"js", "text/javascript"},
    {"json", "application/json"},
    {"m4a", "audio/mp4"},
    {"m4s", "video/iso.segment"},
    {"mkv", "video/matroska"},
    {"mov", "video/quicktime"},
    {"mp3", "audio/mpeg"},
    {"mp4", "video/mp4"},
    {"mpeg", "video/mpeg"},
    {"mpg", "video/mpeg"},
    {"ogg", "audio/ogg"},
    {"pdf", "application/pdf"},
    {"png", "image/png"},
    {"ps", "application/postscript"},
    {"rpm", "application/x-rpm"},
    {"svg", "image/svg+xml"},
    {"ts", "video/mp2t"},
    {"ttf", "font/ttf"},
    {"txt", "text/plain"},
    {"wav", "audio/wav"},
    {"webm", "video/webm"},
    {"webp", "image/webp"},
    {"woff", "font/woff"},
    {"woff2", "font/woff2"},
    {"xbm", "image/x-xbitmap"},
    {"xml", "application/xml"},
    {"zip", "application/zip"},
};

static int compare_extension(const void *extension, const void *row)
{
    return strcmp(extension, ((const struct known_extension *)row)->extension);
}

struct slice media_type_by_extension(struct slice url)
{
    struct slice path = slice_cut(&url, '?');
    const char *dot = path.length > 0 ? memrchr(path.data, '.', path.length) : NULL;
    char extension[EXTENSION_ROOM] = "";

    if (slice_ends_with(path, SLICE("/")))
        return SLICE("text/html");
    if (dot == NULL || path.data + path.length - dot > EXTENSION_ROOM)
        return SLICE("");
    for (size_t index = 0; dot + 1 + index < path.data + path.length; index++)
        extension[index] = ascii_lower(dot[1 + index]);

    const struct known_extension *row =
        bsearch(extension, known, COUNT_OF(known), sizeof *known, compare_extension);

    return row != NULL ? slice_from(row->type) : SLICE("");
}
