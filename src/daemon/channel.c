#include "daemon/channel.h"

#include "base/clock.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

union enclosure {
    struct cmsghdr header;
    char room[CMSG_SPACE(sizeof(int))];
};

bool channel_open(int ends[2])
{
    return socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) == 0;
}

bool channel_send(int channel, const char *word, const char *text, int descriptor, int64_t patience)
{
    char *line = format_string("%s %s", word, text);
    union enclosure enclosure = {.room = {0}};
    struct msghdr envelope = {.msg_iov = &(struct iovec){line, strlen(line)}, .msg_iovlen = 1};

    if (descriptor >= 0) {
        enclosure.header.cmsg_len = CMSG_LEN(sizeof descriptor);
        enclosure.header.cmsg_level = SOL_SOCKET;
        enclosure.header.cmsg_type = SCM_RIGHTS;
        memcpy(CMSG_DATA(&enclosure.header), &descriptor, sizeof descriptor);
        envelope.msg_control = &enclosure;
        envelope.msg_controllen = sizeof enclosure;
    }
    poll(&(struct pollfd){.fd = channel, .events = POLLOUT}, 1, (int)(patience / MILLISECOND));

    bool sent = sendmsg(channel, &envelope, MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
    free(line);
    return sent;
}

bool channel_receive(int channel, struct message *message)
{
    union enclosure enclosure = {.room = {0}};
    struct msghdr envelope = {.msg_iov = &(struct iovec){message->word, sizeof message->word - 1},
                              .msg_iovlen = 1,
                              .msg_control = &enclosure,
                              .msg_controllen = sizeof enclosure};
    ssize_t length;

    /* A peer that left our messages unread causes one reset, and its own come after that. */
    do
        length = recvmsg(channel, &envelope, MSG_CMSG_CLOEXEC);
    while (length < 0 && (errno == EINTR || errno == ECONNRESET));

    message->word[MAX(length, 0)] = '\0';
    message->descriptor = -1;
    if (length > 0 && envelope.msg_controllen > 0 && enclosure.header.cmsg_type == SCM_RIGHTS)
        memcpy(&message->descriptor, CMSG_DATA(&enclosure.header), sizeof message->descriptor);

    char *space = strchr(message->word, ' ');
    message->text = space != NULL ? space + 1 : "";
    if (space != NULL)
        *space = '\0';
    return length > 0;
}

bool message_is(const struct message *message, const char *word)
{
    return strcmp(message->word, word) == 0;
}

void message_discard(struct message *message)
{
    if (message->descriptor >= 0)
        close(message->descriptor);
    message->descriptor = -1;
}
