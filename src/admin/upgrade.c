#include "admin/commands.h"

bool command_upgrade(const struct command *command)
{
    struct buffer outcome = {0};
    bool upgraded = command->admin->upgrade(command->admin->daemon, &outcome);

    if (upgraded)
        answer_text(command->answer, buffer_slice(&outcome));
    else
        fail(command->failure, "%.*s", SLICE_PRINT(buffer_slice(&outcome)));
    buffer_free(&outcome);
    return upgraded;
}
