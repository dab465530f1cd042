#include "ctl/tail.h"

#include "base/buffer.h"
#include "base/clock.h"
#include "base/units.h"

#include <jansson.h>
#include <unistd.h>

#define SUCCESSOR_PATIENCE (3 * SECOND)
#define RETRY_PAUSE (50 * MILLISECOND)
#define FIELD_ROOM 2600 /* more than the log gives to a URL */

struct watch {
    bool as_json;
    bool is_connected, was_connected;
};

/* Returned by value, so that it can be an argument of printf. */
struct field {
    char text[FIELD_ROOM + sizeof "\\xff"];
};

/* The caller frees the result. */
static char *join(char **filters)
{
    struct buffer words = {0};

    for (; *filters != NULL; filters++)
        buffer_printf(&words, "%s ", *filters);

    char *text = slice_to_string(buffer_slice(&words));
    buffer_free(&words);
    return text;
}

bool tail_check_filters(char **filters, struct failure *failure)
{
    for (; *filters != NULL; filters++) {
        if (strchr(*filters, '\n') != NULL)
            return fail(failure, "a filter has a line break");
    }
    return true;
}

/* Only printable ASCII reaches the terminal. */
static struct field field(const json_t *request, const char *key)
{
    const json_t *value = json_object_get(request, key);
    struct slice text = json_is_string(value)
                            ? (struct slice){json_string_value(value), json_string_length(value)}
                            : SLICE("-");
    struct field field;
    size_t length = 0;

    for (size_t index = 0; index < text.length && length < FIELD_ROOM; index++) {
        unsigned char byte = (unsigned char)text.data[index];
        if (byte >= ' ' && byte <= '~')
            field.text[length++] = (char)byte;
        else
            length += (size_t)snprintf(field.text + length, sizeof "\\xff", "\\x%02x", byte);
    }
    field.text[length] = '\0';
    return field;
}

static long long number(const json_t *request, const char *key)
{
    return json_integer_value(json_object_get(request, key));
}

static void print_time(const json_t *request)
{
    struct tm parts = {0};

    if (strptime(field(request, "time").text, "%Y-%m-%dT%H:%M:%S", &parts) != NULL)
        localtime_r(&(time_t){timegm(&parts)}, &parts);
    printf("%02d:%02d:%02d", parts.tm_hour, parts.tm_min, parts.tm_sec);
}

static void print_request(const json_t *request)
{
    static const char *const notes[] = {"user", "reason", "would_deny", "rule"};
    struct field result = field(request, "result");
    struct slice code = slice_from(result.text);

    slice_cut(&code, '_');
    print_time(request);
    printf(" %-15s %-10.*s %03lld %9s %5lld ms %s %s", field(request, "client").text,
           SLICE_PRINT(code), number(request, "status"), format_size(number(request, "bytes")).text,
           number(request, "duration_ms"), field(request, "method").text,
           field(request, "url").text);
    for (size_t index = 0; index < COUNT_OF(notes); index++) {
        if (json_is_string(json_object_get(request, notes[index])))
            printf(" %s=%s", notes[index], field(request, notes[index]).text);
    }
    putchar('\n');
}

static void take_line(void *owner, const char *line)
{
    struct watch *watch = owner;
    json_t *request = json_loads(line, JSON_ALLOW_NUL, NULL);

    if (!watch->is_connected)
        log_notice(watch->was_connected ? "a new daemon has taken over, and is being watched; some "
                                          "requests may have been left out"
                                        : "watching requests as they end");
    watch->is_connected = watch->was_connected = true;
    if (number(request, "skipped") > 0)
        log_warning("%lld requests were left out, as they came faster than they were read",
                    number(request, "skipped"));
    else if (request != NULL && watch->as_json)
        fputs(line, stdout);
    else if (request != NULL)
        print_request(request);
    json_decref(request);
    if (fflush(stdout) != 0) {
        log_error("cannot write to standard output");
        exit(VERDICT_FAILED);
    }
}

enum verdict tail_follow(struct call call, char **filters, bool as_json, struct failure *failure)
{
    struct watch watch = {.as_json = as_json};
    char *words = join(filters);
    enum verdict verdict;
    int64_t deadline = 0;

    call.argument = words;
    do {
        watch.is_connected = false;
        verdict = call_for_lines(&call, take_line, &watch, failure);
        if (watch.is_connected)
            deadline = clock_steady() + SUCCESSOR_PATIENCE;
        usleep(RETRY_PAUSE);
    } while (verdict != VERDICT_FAILED && clock_steady() < deadline);
    free(words);
    if (verdict == VERDICT_FAILED || (verdict == VERDICT_NO_ANSWER && !watch.was_connected))
        return verdict;
    fail(failure, "the daemon has gone, and no other has taken its place");
    return VERDICT_NO_ANSWER;
}
