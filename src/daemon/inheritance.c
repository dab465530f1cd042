#include "daemon/inheritance.h"

#include <fcntl.h>
#include <unistd.h>

void inheritance_init(struct inheritance *inheritance)
{
    const char *number = getenv(CHANNEL_VARIABLE);

    *inheritance = (struct inheritance){
        .channel = -1, .control = -1, .state_lock = -1, .own_share = -1, .log_file = -1};
    if (number == NULL)
        return;

    int channel = (int)strtol(number, NULL, 10);
    if (channel > STDERR_FILENO && fcntl(channel, F_SETFD, FD_CLOEXEC) == 0)
        inheritance->channel = channel;
}

void inheritance_free(struct inheritance *inheritance)
{
    int *const places[] = {&inheritance->channel, &inheritance->control, &inheritance->state_lock,
                           &inheritance->own_share, &inheritance->log_file};

    for (size_t index = 0; index < COUNT_OF(places); index++) {
        if (*places[index] >= 0)
            close(take_descriptor(places[index]));
    }
    sockets_free(&inheritance->sockets);
    buffer_free(&inheritance->disks);
    free(inheritance->log_path);
    inheritance->log_path = NULL;
}

static void take_item(struct inheritance *inheritance, struct lineage *lineage,
                      struct message *message)
{
    const struct {
        const char *word;
        int *place;
    } items[] = {
        {"control", &inheritance->control}, {"lock", &inheritance->state_lock},
        {"lease", &inheritance->own_share}, {"log", &inheritance->log_file},
        {"relay-out", &lineage->relay[0]},  {"relay-in", &lineage->relay[1]},
    };

    for (size_t index = 0; index < COUNT_OF(items); index++) {
        if (message_is(message, items[index].word))
            *items[index].place = take_descriptor(&message->descriptor);
    }
    if (message_is(message, "log") && inheritance->log_path == NULL)
        inheritance->log_path = copy_string(message->text);
    else if (message_is(message, "elder"))
        lineage_add_elder(lineage, take_descriptor(&message->descriptor));
    else if (message_is(message, "listener"))
        sockets_receive(&inheritance->sockets, message);
}

bool inheritance_receive(struct inheritance *inheritance, struct lineage *lineage,
                         struct failure *failure)
{
    struct message message;

    while (channel_receive(inheritance->channel, &message)) {
        if (message_is(&message, "prove"))
            return true;
        if (message_is(&message, "disk"))
            buffer_append(&inheritance->disks,
                          (struct slice){message.text, strlen(message.text) + 1});
        if (message.descriptor >= 0)
            take_item(inheritance, lineage, &message);
        message_discard(&message);
    }
    return fail(failure, "the old process has gone");
}

static bool converse(int channel, const char *word, const char *text, const char *awaited,
                     struct message *answer)
{
    channel_send(channel, word, text, -1, 0);
    while (channel_receive(channel, answer)) {
        message_discard(answer);
        if (message_is(answer, awaited))
            return true;
    }
    return false;
}

bool inheritance_await_cache(struct inheritance *inheritance, bool *offline,
                             struct failure *failure)
{
    struct message answer;

    if (!converse(inheritance->channel, "proven", "", "go", &answer))
        return fail(failure, "the old process has gone");
    if (answer.text[0] != '\0')
        *offline = strcmp(answer.text, "offline") == 0;
    return true;
}

/* If the old process has died by now, this one is all the more needed. */
void inheritance_complete(struct inheritance *inheritance, struct lineage *lineage)
{
    struct message answer;

    converse(inheritance->channel, "serving", PACKAGE_VERSION, "yours", &answer);
    lineage_add_elder(lineage, take_descriptor(&inheritance->channel));
    lineage_tell_elders(lineage, "reload", ""); /* the rules may no longer allow their tunnels */
    inheritance_free(inheritance);
}

bool inheritance_report(const struct inheritance *inheritance, const struct failure *failure)
{
    return inheritance->channel >= 0 &&
           channel_send(inheritance->channel, "failed", failure->message, -1, 0);
}
