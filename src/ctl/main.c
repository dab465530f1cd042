/* larderctl: checks the command line, finds the daemon's state_dir, and shows the answer. */
#include "base/clock.h"
#include "base/units.h"
#include "config/settings.h"
#include "ctl/call.h"
#include "ctl/child.h"
#include "ctl/folder.h"
#include "ctl/launch.h"
#include "ctl/locate.h"
#include "ctl/run.h"
#include "ctl/summary.h"
#include "ctl/tail.h"

#include <errno.h>
#include <getopt.h>

#define WORD 1 /* what getopt_long() returns for an argument that is no option */
#define QUICK (10 * SECOND)
#define SLOW (10 * MINUTE) /* it may have to wait for the whole index, or read all of it */

static const struct command {
    const char *name, *operand; /* an operand in brackets may be left out */
    int64_t patience;
    const char *help;
} commands[] = {
    {"run", "-- COMMAND...", QUICK, "run a command with its downloads cached"},
    {"env", NULL, QUICK, "print the environment that run would set, for eval"},
    {"stats", NULL, QUICK, "show hit ratios, savings and space; with --json, every figure"},
    {"tail", "[FILTER]...", QUICK, "watch requests live, and why they miss"},
    {"list", "[GLOB]", SLOW, "list the stored objects"},
    {"purge", "URL-OR-GLOB", SLOW, "remove every variant of the objects, for good"},
    {"sweep", NULL, SLOW, "evict down to the comfort level"},
    {"reload", NULL, MINUTE, "apply the configuration file again, and reopen the log"},
    {"upgrade", NULL, SLOW, "hand over to the installed binary, and cut off nobody"},
    {"why", "URL", SLOW, "say whether a URL is cached, until when, or why not"},
    {"offline", "on|off", QUICK, "stop or resume contacting origins"},
    {"ca", NULL, QUICK, "print the certificate of the CA for inspected hosts"},
    {"quit", NULL, MINUTE, "stop the daemon, and wait until it has gone"},
};

struct invocation {
    struct settings_source source;
    struct call call;
    char **words; /* the command and its operands, and then NULL */
    int word_count;
    const char *proxy, *fingerprint;
    bool json, plain, private, help, version;
    int status; /* of the command that was run, from waitpid() */
};

static bool is_command(const struct invocation *invocation, const char *name)
{
    return invocation->word_count > 0 && strcmp(invocation->words[0], name) == 0;
}

static void print_usage(void)
{
    puts("Usage: larderctl [-c FILE] [--set KEY=VALUE]... [--timeout DURATION] COMMAND\n"
         "Run a command through Larder, or ask the running Larder to do something.\n");
    for (const struct command *command = commands; command < commands + COUNT_OF(commands);
         command++)
        printf("  %s %-*s %s\n", command->name, 18 - (int)strlen(command->name),
               command->operand != NULL ? command->operand : "", command->help);
    puts("\n"
         "  -c, --config FILE   the daemon's configuration, which names its state_dir\n"
         "  --set KEY=VALUE     override one setting, such as --set state_dir=/srv/larder\n"
         "  --timeout DURATION  give up when the daemon is silent for this long, such as 30s\n"
         "  --private           use the daemon that run starts for this user, and no other\n"
         "  --proxy URL         for run and env: use the Larder at this URL\n"
         "  --fingerprint HEX   with --proxy: the SHA-256 that its CA must have\n"
         "  --plain             for env: print NAME=VALUE, for a CI system's environment file\n"
         "  -h, --help          print this text and exit\n"
         "  --version           print the version and exit\n"
         "\n"
         "In a GLOB, * stands for any text. A FILTER is a host, a client's address or network, or\n"
         "one of hit, miss, tunnel, denied, would_deny and error. See larderctl(8).");
}

static void take_option(int option, const char **pairs, struct invocation *invocation)
{
    if (option == WORD)
        invocation->words[invocation->word_count++] = optarg;
    if (option == 'c')
        invocation->source.file = optarg;
    if (option == 's')
        pairs[invocation->source.pair_count++] = optarg;
    if (option == 'p')
        invocation->proxy = optarg;
    if (option == 'f')
        invocation->fingerprint = optarg;
    invocation->json |= option == 'j';
    invocation->plain |= option == 'l';
    invocation->private |= option == 'i';
    invocation->help |= option == 'h';
    invocation->version |= option == 'v';
}

static bool read_options(int count, char **arguments, const char **pairs,
                         struct invocation *invocation, struct failure *failure)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'},
        {"set", required_argument, NULL, 's'},
        {"timeout", required_argument, NULL, 't'},
        {"json", no_argument, NULL, 'j'},
        {"plain", no_argument, NULL, 'l'},
        {"private", no_argument, NULL, 'i'},
        {"proxy", required_argument, NULL, 'p'},
        {"fingerprint", required_argument, NULL, 'f'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},
        {0},
    };

    for (int option; (option = getopt_long(count, arguments, "-:c:h", options, NULL)) != -1;) {
        if (option == '?' || option == ':')
            return fail(failure, "the option %s %s", arguments[optind - 1],
                        option == '?' ? "is not known" : "needs a value");
        if (option == 't' &&
            !parse_duration(slice_from(optarg), &invocation->call.patience, failure))
            return false;
        take_option(option, pairs, invocation);
        if (is_command(invocation, "run") && invocation->word_count > 1)
            break; /* the options that follow are the command's */
    }
    while (optind < count)
        invocation->words[invocation->word_count++] = arguments[optind++];
    return true;
}

static bool check_options(const struct invocation *invocation, struct failure *failure)
{
    if (invocation->json && !is_command(invocation, "stats") && !is_command(invocation, "tail"))
        return fail(failure, "--json is only for stats and tail");
    if (invocation->plain && !is_command(invocation, "env"))
        return fail(failure, "--plain is only for env");
    if (invocation->proxy == NULL)
        return invocation->fingerprint == NULL || fail(failure, "--fingerprint needs --proxy");
    if (!is_command(invocation, "run") && !is_command(invocation, "env"))
        return fail(failure, "--proxy is only for run and env");
    return (!invocation->private && invocation->source.pair_count == 0) ||
           fail(failure, "--proxy cannot go with --private or --set");
}

static bool check_operands(const struct command *command, int count, char **operands,
                           struct failure *failure)
{
    if (command->operand == NULL)
        return count == 0 || fail(failure, "%s takes no argument", command->name);
    if (strcmp(command->name, "run") == 0)
        return count > 0 || fail(failure, "run needs a command, as in: run -- make");
    if (strcmp(command->name, "tail") == 0)
        return tail_check_filters(operands, failure);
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

static bool read_command(struct invocation *invocation, struct failure *failure)
{
    int count = invocation->word_count;
    char **words = invocation->words;
    const struct command *command = commands;
    struct call *call = &invocation->call;

    if (count == 0)
        return fail(failure, "a command is needed");
    while (strcmp(command->name, words[0]) != 0) {
        if (++command == commands + COUNT_OF(commands))
            return fail(failure, "there is no command \"%s\"", words[0]);
    }
    call->command = command->name;
    call->argument = count > 1 ? words[1] : strcmp(command->name, "list") == 0 ? "*" : "";
    call->patience = call->patience > 0 ? call->patience : command->patience;
    return check_options(invocation, failure) &&
           check_operands(command, count - 1, words + 1, failure);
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
    enum verdict verdict = call_for_text(&invocation->call, &text, failure);

    if (verdict == VERDICT_DONE && !print_stats(text, invocation->json, failure))
        verdict = VERDICT_FAILED;
    free(text);
    return verdict;
}

/* That of the run or `env` that this is inside, or else the first that is running. */
static char *find_private_state_dir(struct failure *failure)
{
    char *folder = folder_locate(failure), *state_dir = NULL;
    struct outer_run outer;

    nesting_undo(&outer);
    if (outer.state_dir != NULL)
        state_dir = copy_string(outer.state_dir);
    else if (folder != NULL && (state_dir = private_find(folder)) == NULL)
        fail(failure, "no private daemon is running in %s", folder);
    outer_run_free(&outer);
    free(folder);
    return state_dir;
}

static enum verdict ask_daemon(struct invocation *invocation, struct failure *failure)
{
    char *state_dir = invocation->private ? find_private_state_dir(failure)
                                          : locate_state_dir(invocation->source, failure);
    enum verdict verdict;

    invocation->call.state_dir = state_dir;
    if (state_dir == NULL)
        verdict = invocation->private ? VERDICT_NO_ANSWER : VERDICT_FAILED;
    else if (is_command(invocation, "stats"))
        verdict = show_stats(invocation, failure);
    else if (is_command(invocation, "tail"))
        verdict = tail_follow(invocation->call, invocation->words + 1, invocation->json, failure);
    else if (is_command(invocation, "quit"))
        verdict = launch_stop(state_dir, invocation->call.patience, failure);
    else
        verdict = call_daemon(&invocation->call, stdout, failure);
    free(state_dir);
    return verdict;
}

/* Each --set is checked whole, as a private daemon gets it. The files only say where to look. */
static struct settings *load_for_run(struct settings_source source, struct failure *failure)
{
    const char *const keys[] = {"state_dir", "listen", NULL};
    struct settings_source no_file = {"/dev/null", source.pairs, source.pair_count};

    if (source.pair_count > 0) {
        struct settings *trial = settings_load(&no_file, failure);
        if (trial == NULL)
            return NULL;
        settings_free(trial);
    }

    struct settings *settings = settings_skim(&source, keys, failure);
    if (settings != NULL || source.file != NULL)
        return settings;
    return settings_skim(&no_file, keys, failure);
}

static enum verdict use_proxy(struct invocation *invocation, struct failure *failure)
{
    const struct settings_source *source = &invocation->source;
    struct proxy proxy = {0};
    struct fingerprint fingerprint;

    if (invocation->fingerprint != NULL &&
        !fingerprint_parse(slice_from(invocation->fingerprint), &fingerprint)) {
        fail(failure, "--fingerprint takes the 64 hexadecimal digits of a SHA-256");
        return VERDICT_USAGE;
    }
    if (invocation->proxy != NULL && !proxy_parse(invocation->proxy, &proxy, failure)) {
        fail(failure, "the URL after --proxy %s", failure->message);
        return VERDICT_USAGE;
    }

    struct settings *settings = load_for_run(*source, failure);
    struct wishes wishes = {
        .source = source,
        .settings = settings,
        .names_daemon = source->file != NULL || locate_is_given(source),
        .wants_private = invocation->private,
        .proxy = invocation->proxy != NULL ? &proxy : NULL,
        .fingerprint = invocation->fingerprint != NULL ? &fingerprint : NULL,
        .patience = invocation->call.patience,
    };
    enum verdict verdict = VERDICT_FAILED;
    if (settings != NULL && is_command(invocation, "run"))
        verdict = run_command(&wishes, invocation->words + 1, &invocation->status, failure);
    else if (settings != NULL)
        verdict = run_print_environment(&wishes, !invocation->plain, failure);
    settings_free(settings);
    proxy_free(&proxy);
    return verdict;
}

static enum verdict carry_out(struct invocation *invocation, struct failure *failure)
{
    if (invocation->help)
        print_usage();
    else if (invocation->version)
        puts("larderctl " PACKAGE_VERSION);
    else if (!read_command(invocation, failure))
        return VERDICT_USAGE;
    else if (is_command(invocation, "run") || is_command(invocation, "env"))
        return use_proxy(invocation, failure);
    else
        return ask_daemon(invocation, failure);
    return VERDICT_DONE;
}

int main(int count, char **arguments)
{
    const char **pairs = reallocate(NULL, (size_t)count, sizeof *pairs);
    struct invocation invocation = {.source.pairs = pairs,
                                    .words = allocate((size_t)count * sizeof *arguments)};
    struct failure failure;
    enum verdict verdict = read_options(count, arguments, pairs, &invocation, &failure)
                               ? carry_out(&invocation, &failure)
                               : VERDICT_USAGE;

    if ((fflush(stdout) != 0 || ferror(stdout)) && verdict == VERDICT_DONE) {
        fail(&failure, "cannot write to standard output: %s", strerror(errno));
        verdict = VERDICT_FAILED;
    }
    if (verdict != VERDICT_DONE)
        log_error("%s%s", failure.message,
                  verdict == VERDICT_USAGE ? "; try \"larderctl --help\"" : "");
    free(invocation.words);
    free(pairs);
    return verdict == VERDICT_DONE ? child_end_alike(invocation.status) : (int)verdict;
}
