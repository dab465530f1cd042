#include "config/regex.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>
#include <pthread.h>

/* Clients choose the text. These allow a few passes over the longest URL, and no more. */
#define STEP_LIMIT 100000
#define HEAP_LIMIT_IN_KIB 1024
/* Only groups with a name count, and any after these cannot be read. */
#define GROUP_LIMIT 7

struct regex {
    char *source;
    pcre2_code *code;
    pcre2_match_context *limits;
};

/* A match needs room to work in, which each thread keeps until it ends. */
static pthread_key_t room_key;
static pthread_once_t room_key_once = PTHREAD_ONCE_INIT;

static void free_room(void *room)
{
    pcre2_match_data_free(room);
}

static void create_room_key(void)
{
    ENSURE(pthread_key_create(&room_key, free_room) == 0);
}

static pcre2_match_data *room_of_this_thread(void)
{
    pcre2_match_data *room = pthread_getspecific(room_key);

    if (room == NULL) {
        room = pcre2_match_data_create(1 + GROUP_LIMIT, NULL);
        ENSURE(room != NULL && pthread_setspecific(room_key, room) == 0);
    }
    return room;
}

struct regex *regex_compile(struct slice source, struct failure *failure)
{
    int error;
    PCRE2_SIZE offset;
    pcre2_code *code =
        pcre2_compile((PCRE2_SPTR)source.data, source.length,
                      PCRE2_NEVER_UTF | PCRE2_NO_AUTO_CAPTURE, &error, &offset, NULL);

    if (code == NULL) {
        PCRE2_UCHAR cause[160];
        pcre2_get_error_message(error, cause, sizeof cause);
        fail(failure, "\"%.*s\" is not a regular expression: %s, after %zu characters",
             SLICE_PRINT(slice_first(source, 80)), (const char *)cause, offset);
        return NULL;
    }
    /* Where no memory may be made executable this fails, and the interpreter does the work. */
    pcre2_jit_compile(code, PCRE2_JIT_COMPLETE);
    pthread_once(&room_key_once, create_room_key);

    struct regex *regex = allocate(sizeof *regex);
    *regex = (struct regex){slice_to_string(source), code, pcre2_match_context_create(NULL)};
    ENSURE(regex->limits != NULL);
    pcre2_set_match_limit(regex->limits, STEP_LIMIT);
    pcre2_set_heap_limit(regex->limits, HEAP_LIMIT_IN_KIB);
    return regex;
}

void regex_free(struct regex *regex)
{
    if (regex == NULL)
        return;
    pcre2_match_context_free(regex->limits);
    pcre2_code_free(regex->code);
    free(regex->source);
    free(regex);
}

const char *regex_source(const struct regex *regex)
{
    return regex->source;
}

enum match regex_match(const struct regex *regex, struct slice text)
{
    int result = pcre2_match(regex->code, (PCRE2_SPTR)(text.length > 0 ? text.data : ""),
                             text.length, 0, 0, room_of_this_thread(), regex->limits);

    if (result == PCRE2_ERROR_NOMATCH)
        return MATCH_NO;
    return result >= 0 ? MATCH_YES : MATCH_UNKNOWN;
}

static int find_group(const struct regex *regex, const char *name)
{
    int number = pcre2_substring_number_from_name(regex->code, (PCRE2_SPTR)name);

    return number <= GROUP_LIMIT ? MAX(number, 0) : 0;
}

bool regex_has_group(const struct regex *regex, const char *name)
{
    return find_group(regex, name) > 0;
}

struct slice regex_group(const struct regex *regex, const char *name, struct slice text)
{
    size_t number = (size_t)find_group(regex, name);

    if (number == 0)
        return (struct slice){0};

    const PCRE2_SIZE *bounds = pcre2_get_ovector_pointer(room_of_this_thread()) + 2 * number;
    if (bounds[0] > bounds[1] || bounds[1] > text.length)
        return (struct slice){0};
    return (struct slice){text.data + bounds[0], bounds[1] - bounds[0]};
}
