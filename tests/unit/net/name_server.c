#include "unit/net/name_server.h"

#define HEADER_SIZE 12
#define TYPE_AAAA 28
#define NO_SUCH_NAME 3
#define RECURSION_AVAILABLE 0x80

/* Returns the length of the header and the question. */
static size_t read_question(const uint8_t *packet, char name[256], bool *ipv6)
{
    size_t place = HEADER_SIZE;

    for (; packet[place] != 0; place += 1 + packet[place]) {
        memcpy(name + place - HEADER_SIZE, packet + place + 1, packet[place]);
        name[place - HEADER_SIZE + packet[place]] = '.';
    }
    name[place - HEADER_SIZE - 1] = '\0';
    *ipv6 = packet[place + 2] == TYPE_AAAA;
    return place + 5;
}

static size_t add_answer(uint8_t *packet, size_t length, const char *text, uint8_t seconds)
{
    struct address address = rig_endpoint(text, 0).address;
    uint8_t size = address_is_ipv4(&address) ? 4 : 16;
    uint8_t type = size == 4 ? 1 : TYPE_AAAA;
    const uint8_t record[] = {0xc0, HEADER_SIZE, 0, type, 0, 1, 0, 0, 0, seconds, 0, size};

    packet[7] = 1;
    memcpy(packet + length, record, sizeof record);
    memcpy(packet + length + sizeof record, address.bytes + 16 - size, size);
    return length + sizeof record + size;
}

static const struct name_record *find_record(const struct name_server *server, const char *name)
{
    for (size_t index = 0; index < COUNT_OF(server->records); index++)
        if (server->records[index].name != NULL && strcmp(server->records[index].name, name) == 0)
            return &server->records[index];
    return NULL;
}

static void on_question(int socket, short events, void *argument)
{
    struct name_server *server = argument;
    struct sockaddr_storage sender;
    socklen_t sender_length = sizeof sender;
    uint8_t packet[512];
    char name[256];
    bool ipv6;

    (void)events;
    if (recvfrom(socket, packet, sizeof packet, 0, (struct sockaddr *)&sender, &sender_length) < 0)
        return;
    server->questions++;

    size_t length = read_question(packet, name, &ipv6);
    const struct name_record *record = find_record(server, name);
    packet[2] |= 0x80;
    packet[3] = RECURSION_AVAILABLE | (record == NULL ? NO_SUCH_NAME : 0);
    packet[11] = 0; /* no EDNS */
    if (record != NULL && (ipv6 ? record->mute_ipv6 : record->mute_ipv4))
        return;
    if (record != NULL && (ipv6 ? record->ipv6 : record->ipv4) != NULL)
        length = add_answer(packet, length, ipv6 ? record->ipv6 : record->ipv4, record->seconds);
    sendto(socket, packet, length, 0, (struct sockaddr *)&sender, sender_length);
}

void name_server_start(struct name_server *server)
{
    server->endpoint = rig_endpoint("127.0.0.1", 0);
    event_assign(&server->event, loop_base(rig_loop()), rig_bind(&server->endpoint, SOCK_DGRAM),
                 EV_READ | EV_PERSIST, on_question, server);
    event_add(&server->event, NULL);
}
