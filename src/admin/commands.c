#include "admin/commands.h"

#include "admin/stats.h"

#include <signal.h>
#include <unistd.h>

static bool command_stats(const struct command *command)
{
    struct buffer stats = {0};

    stats_write_json(command->admin, command->snapshot, &stats);
    answer_text(command->answer, buffer_slice(&stats));
    buffer_free(&stats);
    return true;
}

static bool command_sweep(const struct command *command)
{
    long long count = cache_sweep(command->admin->cache);

    answer_line(command->answer, "removed %lld object%s", count, count == 1 ? "" : "s");
    return true;
}

/* What the daemon says of the action is the answer, or else the reason why it failed. */
static bool ask_daemon(const struct command *command,
                       bool (*action)(void *daemon, struct buffer *outcome))
{
    struct buffer outcome = {0};
    bool succeeded = action(command->admin->daemon, &outcome);

    if (succeeded)
        answer_text(command->answer, buffer_slice(&outcome));
    else
        fail(command->failure, "%.*s", SLICE_PRINT(buffer_slice(&outcome)));
    buffer_free(&outcome);
    return succeeded;
}

static bool command_reload(const struct command *command)
{
    return ask_daemon(command, command->admin->reload);
}

static bool command_upgrade(const struct command *command)
{
    return ask_daemon(command, command->admin->upgrade);
}

static bool command_offline(const struct command *command)
{
    bool offline = slice_equals(command->argument, SLICE("on"));
    const char *state = offline ? "offline: no origin is contacted, and stale responses are served"
                                : "online: origins are contacted as usual";

    if (!offline && !slice_equals(command->argument, SLICE("off")))
        return fail(command->failure, "offline takes \"on\" or \"off\"");
    command->admin->set_offline(command->admin->daemon, offline);
    log_notice("%s", state);
    answer_line(command->answer, "%s", state);
    return true;
}

static bool command_ca(const struct command *command)
{
    if (command->snapshot->authority == NULL)
        return fail(command->failure, "there is no CA, because https.inspect lists no host");
    answer_text(command->answer, tls_authority_pem(command->snapshot->authority));
    return true;
}

static bool command_address(const struct command *command)
{
    if (command->admin->is_stopping)
        return fail(command->failure, "the daemon is stopping");
    answer_line(command->answer, "%s", endpoint_format(&command->admin->address).text);
    return true;
}

static bool command_stay(const struct command *command)
{
    return command->admin->stay(command->admin->daemon, command->failure);
}

static bool dispatch(struct slice name, const struct command *command)
{
    static const struct {
        const char *name;
        bool (*run)(const struct command *command);
    } commands[] = {
        {"stats", command_stats},     {"list", command_list},       {"purge", command_purge},
        {"sweep", command_sweep},     {"reload", command_reload},   {"why", command_why},
        {"offline", command_offline}, {"ca", command_ca},           {"address", command_address},
        {"stay", command_stay},       {"upgrade", command_upgrade},
    };

    for (size_t index = 0; index < COUNT_OF(commands); index++) {
        if (slice_equals(name, slice_from(commands[index].name)))
            return commands[index].run(command);
    }
    return fail(command->failure, "this daemon, version %s, has no command \"%.*s\"",
                PACKAGE_VERSION, SLICE_PRINT(name));
}

/* The answer goes first, since a daemon that stops hangs up on its callers. */
static void stop(struct answer *answer)
{
    answer_finish(answer, NULL);
    kill(getpid(), SIGTERM);
}

void command_run(const struct admin *admin, struct slice request, struct answer *answer)
{
    struct slice name = slice_cut(&request, ' ');
    struct failure failure;

    if (slice_equals(name, SLICE("quit"))) {
        stop(answer);
        return;
    }
    if (slice_equals(name, SLICE("tail"))) {
        answer_finish(answer, command_tail(admin, request, answer, &failure) ? NULL : &failure);
        return;
    }

    struct snapshot *snapshot = admin->hold_snapshot(admin->daemon);
    bool succeeded = dispatch(name, &(struct command){admin, snapshot, request, answer, &failure});

    snapshot_release(snapshot);
    answer_finish(answer, succeeded ? NULL : &failure);
}
