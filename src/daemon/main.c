/* larder: reads the command line, and then checks, prints or runs the configuration. */
#include "config/presets.h"
#include "daemon/check.h"
#include "daemon/service.h"

#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <stdio.h>
#include <unistd.h>

#define EXIT_USAGE 2

static const char usage[] =
    "Usage: larder [-c FILE] [--set KEY=VALUE]... [--check] [--print-config]\n"
    "Run Larder, a caching HTTP proxy, in the foreground.\n"
    "\n"
    "  -c, --config FILE    read FILE instead of " SYSCONFDIR "/larder/larder.conf\n"
    "      --set KEY=VALUE  override one setting, such as --set cache.size=50GiB\n"
    "      --check          check the configuration and the files that it names, and exit\n"
    "      --print-config   print every setting as it would be in force, and exit\n"
    "      --list-presets   name the built-in presets, and exit\n"
    "      --print-preset NAME\n"
    "                       print one of them, and exit\n"
    "  -h, --help           print this text and exit\n"
    "      --version        print the version and exit\n"
    "\n"
    "No setting is required. See larder(8) and larder.conf(5).\n";

struct invocation {
    struct settings_source source;
    char *const *arguments;
    struct inheritance *inheritance;
    const char *preset_to_print;
    bool check, print_config, list_presets, help, version;
};

static bool read_arguments(int count, char **arguments, const char **pairs,
                           struct invocation *invocation)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'},
        {"set", required_argument, NULL, 's'},
        {"check", no_argument, NULL, 'k'},
        {"print-config", no_argument, NULL, 'p'},
        {"list-presets", no_argument, NULL, 'l'},
        {"print-preset", required_argument, NULL, 'P'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},
        {0},
    };

    *invocation = (struct invocation){.source.pairs = pairs, .arguments = arguments};
    for (int option; (option = getopt_long(count, arguments, "c:h", options, NULL)) != -1;) {
        if (option == '?')
            return false;
        if (option == 'c')
            invocation->source.file = optarg;
        if (option == 's')
            pairs[invocation->source.pair_count++] = optarg;
        if (option == 'P')
            invocation->preset_to_print = optarg;
        invocation->list_presets |= option == 'l';
        invocation->check |= option == 'k';
        invocation->print_config |= option == 'p';
        invocation->help |= option == 'h';
        invocation->version |= option == 'v';
    }
    if (optind < count)
        log_error("unexpected argument \"%s\"", arguments[optind]);
    return optind == count;
}

static bool print(struct slice text, struct failure *failure)
{
    return (fwrite(text.data, 1, text.length, stdout) == text.length && fflush(stdout) == 0) ||
           fail(failure, "cannot write to standard output: %s", strerror(errno));
}

static bool list_presets(struct failure *failure)
{
    struct buffer text = {0};

    builtin_presets_list(&text);

    bool printed = print(buffer_slice(&text), failure);
    buffer_free(&text);
    return printed;
}

static bool print_preset(const char *name, struct failure *failure)
{
    const struct builtin_preset *preset = builtin_preset_find(slice_from(name), failure);

    return preset != NULL && print(slice_from(preset->text), failure);
}

static bool examine(const struct invocation *invocation, const struct settings *settings,
                    struct failure *failure)
{
    struct buffer text = {0};

    if (invocation->check && !check_configuration(settings, failure))
        return false;
    if (invocation->print_config)
        settings_print(settings, &text);
    else
        buffer_append(&text, SLICE("The configuration is valid.\n"));

    bool printed = print(buffer_slice(&text), failure);
    buffer_free(&text);
    return printed;
}

/* Otherwise a socket could become descriptor 1 or 2, and be sent the log. */
static void fill_standard_descriptors(void)
{
    int descriptor;

    do
        descriptor = open("/dev/null", O_RDWR);
    while (descriptor >= 0 && descriptor <= STDERR_FILENO);
    if (descriptor >= 0)
        close(descriptor);
}

static bool serve(const struct invocation *invocation, struct settings *settings,
                  struct failure *failure)
{
    struct service service;

    fill_standard_descriptors();
    bool started = service_start(&service, &invocation->source, invocation->arguments, settings,
                                 invocation->inheritance, failure);
    if (started)
        service_run(&service);
    service_destroy(&service);
    return started;
}

static bool carry_out(const struct invocation *invocation, struct failure *failure)
{
    if (invocation->help)
        return print(slice_from(usage), failure);
    if (invocation->version)
        return print(SLICE("larder " PACKAGE_VERSION "\n"), failure);
    if (invocation->list_presets)
        return list_presets(failure);
    if (invocation->preset_to_print != NULL)
        return print_preset(invocation->preset_to_print, failure);

    struct settings *settings = settings_load(&invocation->source, failure);
    if (settings == NULL)
        return false;
    if (!invocation->check && !invocation->print_config)
        return serve(invocation, settings, failure);

    bool valid = examine(invocation, settings, failure);
    settings_free(settings);
    return valid;
}

int main(int count, char **arguments)
{
    const char **pairs = reallocate(NULL, (size_t)count, sizeof *pairs);
    struct invocation invocation;
    struct failure failure;
    struct inheritance inheritance;
    int status = EXIT_SUCCESS;
    bool is_understood = read_arguments(count, arguments, pairs, &invocation);

    inheritance_init(&inheritance);
    invocation.inheritance = &inheritance;
    if (!is_understood) {
        fputs("Try \"larder --help\".\n", stderr);
        status = EXIT_USAGE;
    } else if (!carry_out(&invocation, &failure)) {
        if (!inheritance_report(&inheritance, &failure))
            log_error("%s", failure.message);
        status = EXIT_FAILURE;
    }
    inheritance_free(&inheritance);
    free(pairs);
    return status;
}
