#include "net/dns_message.h"

#include "base/clock.h"
#include "base/hash.h"

#include <sys/select.h> /* ares.h needs it first */

#define CARES_NO_DEPRECATED /* the successors of its parsers are not in 1.18 */
#include <ares.h>
#include <arpa/nameser.h>

/* Places in the header, and the bits there. */
enum {
    FLAGS = 2,
    CODE = 3,
    QUESTION_COUNT = 4,
    ANSWER_COUNT = 6
};
enum {
    IS_REPLY = 0x80,
    AUTHORITATIVE = 0x04,
    TRUNCATED = 0x02,
    RECURSION_DESIRED = 0x01
};
enum {
    RECURSION_AVAILABLE = 0x80,
    CODE_MASK = 0x0f
};

static uint8_t *put_number(uint8_t *place, size_t number)
{
    place[0] = (uint8_t)(number >> 8);
    place[1] = (uint8_t)number;
    return place + 2;
}

struct dns_request dns_request_make(const struct host_name *name, bool ipv6)
{
    struct dns_request request = {.ipv6 = ipv6};
    uint8_t *header = request.bytes + DNS_LENGTH_SIZE;
    uint8_t *end = header + NS_HFIXEDSZ;

    put_number(header, (uint16_t)random_secret());
    header[FLAGS] = RECURSION_DESIRED;
    put_number(header + QUESTION_COUNT, 1);
    for (struct slice rest = slice_from(name->text); rest.length > 0;) {
        struct slice label = slice_cut(&rest, '.');
        if (label.length == 0 || label.length > NS_MAXLABEL)
            return request;
        *end++ = (uint8_t)label.length;
        memcpy(end, label.data, label.length);
        end += label.length;
    }
    *end++ = 0;
    end = put_number(put_number(end, ipv6 ? ns_t_aaaa : ns_t_a), ns_c_in);
    request.length = (size_t)(end - header);
    put_number(request.bytes, request.length);
    return request;
}

struct slice dns_request_bytes(const struct dns_request *request, bool tcp)
{
    struct slice framed = {(const char *)request->bytes, DNS_LENGTH_SIZE + request->length};

    return tcp ? framed : slice_skip(framed, DNS_LENGTH_SIZE);
}

static void add_record(struct name_answer *answer, const void *bytes, size_t size, int seconds)
{
    struct address address = {.bytes[10] = 0xff, .bytes[11] = 0xff};

    memcpy(address.bytes + sizeof address.bytes - size, bytes, size);
    answer_add(answer, &address);
    answer->lifetime = MIN(answer->lifetime, MAX(seconds, 0) * SECOND);
}

static enum dns_verdict read_records(bool ipv6, const uint8_t *packet, int length,
                                     struct name_answer *answer)
{
    struct ares_addrttl four[DNS_ADDRESS_LIMIT];
    struct ares_addr6ttl six[DNS_ADDRESS_LIMIT];
    int count = DNS_ADDRESS_LIMIT;
    int status = ipv6 ? ares_parse_aaaa_reply(packet, length, NULL, six, &count)
                      : ares_parse_a_reply(packet, length, NULL, four, &count);

    if (status != ARES_SUCCESS)
        return status == ARES_ENODATA ? REPLY_NO_ADDRESS : REPLY_FAILURE;
    for (int index = 0; index < count; index++) {
        if (ipv6)
            add_record(answer, &six[index].ip6addr, sizeof six->ip6addr, six[index].ttl);
        else
            add_record(answer, &four[index].ipaddr, sizeof four->ipaddr, four[index].ttl);
    }
    return count > 0 ? REPLY_ADDRESSES : REPLY_NO_ADDRESS;
}

static bool is_zero(const uint8_t *number)
{
    return number[0] == 0 && number[1] == 0;
}

/* RFC 5452, section 9.1. The socket has seen to the addresses and ports. */
static bool is_reply_to(struct slice request, struct slice reply)
{
    const uint8_t *header = (const uint8_t *)reply.data;
    struct slice question = slice_skip(request, NS_HFIXEDSZ);

    if (reply.length < NS_HFIXEDSZ || !slice_starts_with(reply, slice_first(request, 2)) ||
        !(header[FLAGS] & IS_REPLY))
        return false;

    int code = header[CODE] & CODE_MASK;
    if (is_zero(header + QUESTION_COUNT)) /* some servers refuse without repeating the question */
        return code != ns_r_noerror && code != ns_r_nxdomain;
    return slice_equals_caseless(slice_first(slice_skip(reply, NS_HFIXEDSZ), question.length),
                                 question);
}

enum dns_verdict dns_reply_read(const struct dns_request *request, struct slice reply,
                                struct name_answer *answer)
{
    const uint8_t *header = (const uint8_t *)reply.data;

    if (!is_reply_to(dns_request_bytes(request, false), reply))
        return REPLY_UNRELATED;

    int code = header[CODE] & CODE_MASK;
    if (code != ns_r_noerror)
        return code == ns_r_nxdomain ? REPLY_NO_ADDRESS : REPLY_FAILURE;
    if (header[FLAGS] & TRUNCATED)
        return REPLY_TRUNCATED;
    if (!is_zero(header + ANSWER_COUNT))
        return read_records(request->ipv6, header, (int)reply.length, answer);
    /* A server that neither owns the name nor asks others has only said that it does not know. */
    return (header[FLAGS] & AUTHORITATIVE) || (header[CODE] & RECURSION_AVAILABLE)
               ? REPLY_NO_ADDRESS
               : REPLY_FAILURE;
}
