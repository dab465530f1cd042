/* larderctl: checks the command line, finds the daemon's state_dir, and shows the answer. */
#include "base/clock.h"
#include "base/units.h"
#include "config/settings.h"
#include "ctl/call.h"
#include "ctl/summary.h"

#include <errno.h>
#include <getopt.h>

#define QUICK (10 * SECOND)
#define SLOW (10 * MINUTE) /* it may have to wait for the whole index, or read all of it */

static const struct command {
    const char *name, *operand; /* an operand in brackets may be left out */
    int64_t patience;
    const char *help;
} commands[] = {
    {"stats", NULL, QUICK, "show hit ratios, savings and space; with --json, every figure"},
    {"list", "[GLOB]", SLOW, "list the stored objects"},
    {"purge", "URL-OR-GLOB", SLOW, "remove every variant of the objects, for good"},
    {"sweep", NULL, SLOW, "evict down to the comfort level"},
    {"reload", NULL, MINUTE, "apply the configuration file again, and reopen the log"},
    {"why", "URL", SLOW, "say whether a URL is cached, until when, or why not"},
    {"offline", "on|off", QUICK, "stop or resume contacting origins"},
    {"ca", NULL, QUICK, "print the certificate of the CA for inspected hosts"},
};

struct invocation {
    struct settings_source source;
    struct call call;
    bool stats, json, help, version;
};

static void print_usage(void)
{
    puts("Usage: larderctl [-c FILE] [--set KEY=VALUE]... [--timeout DURATION] COMMAND\n"
         "Ask the running Larder to do something.\n");
    for (const struct command *command = commands; command < commands + COUNT_OF(commands);
         command++)
        printf("  %s %-*s %s\n", command->name, 18 - (int)strlen(command->name),
               command->operand != NULL ? command->operand : "", command->help);
    puts("\n"
         "  -c, --config FILE   the daemon's configuration, which names its state_dir\n"
         "  --set KEY=VALUE     override one setting, such as --set state_dir=/srv/larder\n"
         "  --timeout DURATION  give up when the daemon is silent for this long, such as 30s\n"
         "  -h, --help          print this text and exit\n"
         "  --version           print the version and exit\n"
         "\n"
         "In a GLOB, * stands for any text. See larderctl(8).");
}

static bool read_options(int count, char **arguments, const char **pairs,
                         struct invocation *invocation, struct failure *failure)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'},
        {"set", required_argument, NULL, 's'},
        {"timeout", required_argument, NULL, 't'},
        {"json", no_argument, NULL, 'j'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},
        {0},
    };

    *invocation = (struct invocation){.source.pairs = pairs};
    for (int option; (option = getopt_long(count, arguments, ":c:h", options, NULL)) != -1;) {
        if (option == '?' || option == ':')
            return fail(failure, "the option %s %s", arguments[optind - 1],
                        option == '?' ? "is not known" : "needs a value");
        if (option == 't' &&
            !parse_duration(slice_from(optarg), &invocation->call.patience, failure))
            return false;
        if (option == 'c')
            invocation->source.file = optarg;
        if (option == 's')
            pairs[invocation->source.pair_count++] = optarg;
        invocation->json |= option == 'j';
        invocation->help |= option == 'h';
        invocation->version |= option == 'v';
    }
    return true;
}

static bool check_operands(const struct command *command, int count, char **operands,
                           struct failure *failure)
{
    if (command->operand == NULL)
        return count == 0 || fail(failure, "%s takes no argument", command->name);
    if (count > 1)
        return fail(failure, "%s takes one argument (a glob needs quotes)", command->name);
    if (count == 0)
        return command->operand[0] == '[' ||
               fail(failure, "%s needs an argument: %s", command->name, command->operand);
    if (strcmp(command->name, "offline") == 0 && strcmp(operands[0], "on") != 0 &&
        strcmp(operands[0], "off") != 0)
        return fail(failure, "offline takes \"on\" or \"off\"");
    return strchr(operands[0], '\n') == NULL || fail(failure, "the argument has a line break");
}

static bool read_command(int count, char **words, struct invocation *invocation,
                         struct failure *failure)
{
    const struct command *command = commands;
    struct call *call = &invocation->call;

    if (count == 0)
        return fail(failure, "a command is needed");
    while (strcmp(command->name, words[0]) != 0) {
        if (++command == commands + COUNT_OF(commands))
            return fail(failure, "there is no command \"%s\"", words[0]);
    }
    invocation->stats = strcmp(command->name, "stats") == 0;
    if (invocation->json && !invocation->stats)
        return fail(failure, "--json is only for stats");
    call->command = command->name;
    call->argument = count > 1 ? words[1] : strcmp(command->name, "list") == 0 ? "*" : "";
    call->patience = call->patience > 0 ? call->patience : command->patience;
    return check_operands(command, count - 1, words + 1, failure);
}

static bool print_stats(const char *text, bool as_json, struct failure *failure)
{
    json_error_t error;
    json_t *stats = json_loads(text, 0, &error);

    if (stats == NULL)
        return fail(failure, "cannot read the daemon's figures: %s", error.text);
    if (as_json) {
        json_dumpf(stats, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(15));
        putchar('\n');
    } else {
        summary_print(stats);
    }
    json_decref(stats);
    return true;
}

static enum verdict show_stats(const struct invocation *invocation, struct failure *failure)
{
    char *text;
    size_t length;
    FILE *memory = open_memstream(&text, &length);

    ENSURE(memory != NULL);
    enum verdict verdict = call_daemon(&invocation->call, memory, failure);
    fclose(memory);
    if (verdict == VERDICT_DONE && !print_stats(text, invocation->json, failure))
        verdict = VERDICT_FAILED;
    free(text);
    return verdict;
}

/* Only state_dir matters here, so a file that is broken or unreadable need not be in the way. */
static struct settings *load_settings(struct settings_source source, struct failure *failure)
{
    for (size_t index = 0; index < source.pair_count; index++) {
        if (slice_starts_with(slice_from(source.pairs[index]), SLICE("state_dir=")))
            source.file = "/dev/null";
    }

    struct settings *settings = settings_load(&source, failure);
    if (settings == NULL)
        fail(failure, "%s (the daemon was not asked; --set state_dir=FOLDER needs no file)",
             failure->message);
    return settings;
}

static enum verdict ask_daemon(struct invocation *invocation, struct failure *failure)
{
    struct settings *settings = load_settings(invocation->source, failure);

    if (settings == NULL)
        return VERDICT_FAILED;
    invocation->call.state_dir = settings->state_dir;

    enum verdict verdict = invocation->stats ? show_stats(invocation, failure)
                                             : call_daemon(&invocation->call, stdout, failure);
    settings_free(settings);
    return verdict;
}

static enum verdict carry_out(int count, char **arguments, const char **pairs,
                              struct failure *failure)
{
    struct invocation invocation;

    if (!read_options(count, arguments, pairs, &invocation, failure))
        return VERDICT_USAGE;
    if (invocation.help)
        print_usage();
    else if (invocation.version)
        puts("larderctl " PACKAGE_VERSION);
    else if (!read_command(count - optind, arguments + optind, &invocation, failure))
        return VERDICT_USAGE;
    else
        return ask_daemon(&invocation, failure);
    return VERDICT_DONE;
}

int main(int count, char **arguments)
{
    const char **pairs = reallocate(NULL, (size_t)count, sizeof *pairs);
    struct failure failure;
    enum verdict verdict = carry_out(count, arguments, pairs, &failure);

    if ((fflush(stdout) != 0 || ferror(stdout)) && verdict == VERDICT_DONE) {
        fail(&failure, "cannot write to standard output: %s", strerror(errno));
        verdict = VERDICT_FAILED;
    }
    if (verdict != VERDICT_DONE)
        log_error("%s%s", failure.message,
                  verdict == VERDICT_USAGE ? "; try \"larderctl --help\"" : "");
    free(pairs);
    return (int)verdict;
}
