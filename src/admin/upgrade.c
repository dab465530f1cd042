#include "admin/commands.h"

bool command_upgrade(const struct command *command)
{
    return fail(command->failure, "this daemon cannot hand over to another");
}
