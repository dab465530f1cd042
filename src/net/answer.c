#include "net/answer.h"

void answer_add(struct name_answer *answer, const struct address *address)
{
    size_t of_family = 0;

    for (size_t index = 0; index < answer->count; index++) {
        if (address_equals(&answer->addresses[index], address))
            return;
        if (address_is_ipv4(&answer->addresses[index]) == address_is_ipv4(address))
            of_family++;
    }
    if (of_family < DNS_ADDRESS_LIMIT)
        answer->addresses[answer->count++] = *address;
}
