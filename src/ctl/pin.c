#include "ctl/pin.h"

#include "base/text.h"
#include "ctl/folder.h"

#include <unistd.h>

/* Only one is ever trusted: the rest came over plain HTTP, and no fingerprint vouches for them. */
bool pin_select(const struct certificates *chain, const struct fingerprint *wanted,
                struct certificates *trusted)
{
    for (size_t index = 0; index < chain->count; index++) {
        struct slice der = buffer_slice(&chain->items[index]);
        if (strcmp(fingerprint_of(der).text, wanted->text) == 0) {
            certificates_add(trusted, der);
            return true;
        }
    }
    return false;
}

static bool read_pin(const char *path, struct fingerprint *pin, struct failure *failure)
{
    struct buffer text = {0};
    bool is_read = text_read_file(path, KIB, &text, failure) &&
                   (fingerprint_parse(buffer_slice(&text), pin) ||
                    fail(failure, "%s holds no fingerprint; give one with --fingerprint", path));

    buffer_free(&text);
    return is_read;
}

static bool write_pin(const char *path, const struct fingerprint *pin, struct failure *failure)
{
    char *line = format_string("%s\n", pin->text);
    bool written = file_replace(path, slice_from(line), 0600, failure);

    free(line);
    return written;
}

static bool check_at(const char *path, const struct proxy *proxy, const struct certificates *chain,
                     const struct fingerprint *given, struct certificates *trusted,
                     struct failure *failure)
{
    struct fingerprint shown = fingerprint_of(buffer_slice(&chain->items[chain->count - 1]));
    struct fingerprint pin = given != NULL ? *given : shown;
    bool is_pinned = given == NULL && access(path, F_OK) == 0;

    if (is_pinned && !read_pin(path, &pin, failure))
        return false;
    if (!pin_select(chain, &pin, trusted))
        return fail(failure,
                    "the CA of %s %s: it is %s, not %s. If its administrator confirms the first, "
                    "give that with --fingerprint",
                    proxy->authority, is_pinned ? "has changed" : "is not the one given",
                    shown.text, pin.text);
    if (is_pinned)
        return true;
    if (given == NULL)
        log_notice("trusting the CA of %s from now on: %s", proxy->authority, pin.text);
    return write_pin(path, &pin, failure);
}

bool pin_check(const char *folder, const struct proxy *proxy, const struct certificates *chain,
               const struct fingerprint *given, struct certificates *trusted,
               struct failure *failure)
{
    char *pins = format_string("%s/pins", folder);
    char *path = format_string("%s/%s", pins, proxy->authority);

    for (char *letter = path + strlen(pins); *letter != '\0'; letter++)
        *letter = ascii_lower(*letter);

    bool holds =
        folder_make(pins, 0700, failure) && check_at(path, proxy, chain, given, trusted, failure);
    free(pins);
    free(path);
    return holds;
}
