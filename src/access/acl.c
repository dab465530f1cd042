#include "access/acl.h"

#include <arpa/inet.h>
#include <errno.h>
#include <ifaddrs.h>
#include <net/if.h>

static const struct address ipv4_any = {{[10] = 0xff, 0xff}};
static const struct address ipv4_loopback = {{[10] = 0xff, 0xff, 127, 0, 0, 1}};
static const struct address ipv6_loopback = {{[15] = 1}};

/* What the safe defaults hold against a request. Only an allow rule that names it lifts each. */
enum objection {
    OBJECTION_LINK_LOCAL = 1,
    OBJECTION_OWN_ADDRESS = 2,
    OBJECTION_PORT = 4,
};

struct question {
    const struct requester *client;
    const struct destination *destination;
    const struct address *address; /* NULL if there is none */
    bool is_literal;               /* the host spells that address */
    bool before_resolution;        /* there is none yet, and any may follow */
};

/* The kernel answers for the whole of an IPv4 network that is given to the loopback interface. */
static uint8_t own_prefix_length(const struct ifaddrs *interface)
{
    if (!(interface->ifa_flags & IFF_LOOPBACK) || interface->ifa_addr->sa_family != AF_INET ||
        interface->ifa_netmask == NULL)
        return 128;

    const struct sockaddr_in *mask = (const void *)interface->ifa_netmask;
    return (uint8_t)(96 + __builtin_popcount(mask->sin_addr.s_addr));
}

void acl_init(struct acl *acl, const struct access_settings *settings)
{
    struct network_list *own = &acl->own_addresses;
    struct ifaddrs *interfaces;

    *acl = (struct acl){.settings = settings};
    for (size_t index = 0; index < settings->rule_count; index++)
        acl->has_reports |= settings->rules[index].report_only;
    tzset(); /* localtime_r() would never see that the machine's zone has changed */
    if (getifaddrs(&interfaces) != 0) {
        log_warning("cannot list this host's addresses (%s), so clients are kept only from "
                    "loopback; deny the others in access.rules",
                    strerror(errno));
        return;
    }
    for (const struct ifaddrs *each = interfaces; each != NULL; each = each->ifa_next) {
        if (each->ifa_addr == NULL ||
            (each->ifa_addr->sa_family != AF_INET && each->ifa_addr->sa_family != AF_INET6))
            continue;
        own->items = reallocate(own->items, own->count + 1, sizeof *own->items);
        own->items[own->count++] =
            (struct network){endpoint_from_socket(each->ifa_addr).address, own_prefix_length(each)};
    }
    freeifaddrs(interfaces);
}

void acl_destroy(struct acl *acl)
{
    free(acl->own_addresses.items);
    *acl = (struct acl){0};
}

/* Takes every spelling that a parent's resolver may take, such as 2130706433 and 0x7f.1. */
static bool parse_literal(struct slice host, struct address *address)
{
    char terminated[256];
    struct in_addr ipv4;

    if (host.length > 0 && memchr(host.data, ':', host.length) != NULL)
        return address_parse(slice_cut(&host, '%'), address);
    host.length -= slice_ends_with(host, SLICE("."));
    if (host.length == 0 || host.length >= sizeof terminated || host.data[0] < '0' ||
        host.data[0] > '9')
        return false;
    memcpy(terminated, host.data, host.length);
    terminated[host.length] = '\0';
    /* The first is much quicker, and the second knows every spelling. */
    if (inet_pton(AF_INET, terminated, &ipv4) != 1 && inet_aton(terminated, &ipv4) == 0)
        return false;
    *address = ipv4_any;
    memcpy(address->bytes + 12, &ipv4, sizeof ipv4);
    return true;
}

/* RFC 6761 section 6.3 gives the names below localhost to loopback too. */
static bool is_localhost(struct slice host)
{
    struct slice label = {0};

    while (host.length > 0)
        label = slice_cut(&host, '.');
    return slice_equals_caseless(label, SLICE("localhost"));
}

/* The "bad ports" of the Fetch standard: their servers may take a request for commands. */
static bool is_for_another_protocol(uint16_t port)
{
    static const uint16_t ports[] = {
        0,    1,    7,    9,    11,   13,   15,   17,   19,   20,   21,   22,   23,   25,
        37,   42,   43,   53,   69,   77,   79,   87,   95,   101,  102,  103,  104,  109,
        110,  111,  113,  115,  117,  119,  123,  135,  137,  139,  143,  161,  179,  389,
        427,  465,  512,  513,  514,  515,  526,  530,  531,  532,  540,  548,  554,  556,
        563,  587,  601,  636,  989,  990,  993,  995,  1719, 1720, 1723, 2049, 3659, 4045,
        4190, 5060, 5061, 6000, 6566, 6665, 6666, 6667, 6668, 6669, 6679, 6697, 10080};

    if (port == 80 || port == 443 || port > ports[COUNT_OF(ports) - 1])
        return false;
    for (size_t index = 0; index < COUNT_OF(ports) && ports[index] <= port; index++)
        if (ports[index] == port)
            return true;
    return false;
}

static bool has_port(const struct port_list *list, uint16_t port)
{
    for (size_t index = 0; index < list->count; index++)
        if (port >= list->items[index].first && port <= list->items[index].last)
            return true;
    return false;
}

bool acl_known_address(struct slice host, struct address *address)
{
    if (!is_localhost(host))
        return parse_literal(host, address);
    *address = ipv4_loopback;
    return true;
}

bool acl_is_own_address(const struct acl *acl, const struct address *address)
{
    return address_is_loopback(address) || !address_is_known(address) ||
           network_contains(&(struct network){ipv4_any, 96 + 8}, address) ||
           network_list_contains(&acl->own_addresses, address);
}

static unsigned find_objections(const struct acl *acl, const struct question *question)
{
    const struct address *address = question->address;
    unsigned objections = 0;

    if (!question->destination->tunnel && is_for_another_protocol(question->destination->port))
        objections |= OBJECTION_PORT;
    if (address != NULL && address_is_link_local(address))
        objections |= OBJECTION_LINK_LOCAL;
    if (address != NULL && !address_is_loopback(&question->client->address) &&
        acl_is_own_address(acl, address))
        objections |= OBJECTION_OWN_ADDRESS;
    return objections;
}

static bool has_domains(const struct access_rule *rule)
{
    return rule->domains != NULL || rule->file_domains != NULL;
}

bool acl_judges_names(const struct acl *acl)
{
    for (size_t index = 0; index < acl->settings->rule_count; index++)
        if (has_domains(&acl->settings->rules[index]))
            return true;
    return false;
}

bool acl_judges_times(const struct acl *acl)
{
    for (size_t index = 0; index < acl->settings->rule_count; index++)
        if (acl->settings->rules[index].times.count > 0)
            return true;
    return false;
}

static bool lists_host(const struct access_rule *rule, struct slice host)
{
    return domain_set_contains(rule->domains, host) ||
           domain_set_contains(rule->file_domains, host);
}

static bool matches_domains(const struct access_rule *rule, const struct question *question)
{
    return !has_domains(rule) || lists_host(rule, question->destination->host) ||
           (question->is_literal &&
            lists_host(rule, slice_from(address_format(question->address).text)));
}

/* Before resolution, doubt goes the request's way: the full judgement follows. */
static bool matches_networks(const struct access_rule *rule, const struct question *question)
{
    if (rule->networks.count == 0)
        return true;
    if (question->address == NULL)
        return question->before_resolution && rule->allow;
    return network_list_contains(&rule->networks, question->address);
}

static bool matches(const struct access_rule *rule, const struct question *question)
{
    return (rule->ports.count == 0 || has_port(&rule->ports, question->destination->port)) &&
           matches_networks(rule, question) && matches_domains(rule, question) &&
           conditions_hold(rule, question->client, question->destination);
}

/* A network that is wider than a /8 of the address's own family is a blanket, and names nothing. */
static bool names_network_of(const struct access_rule *rule, const struct address *address)
{
    int widest = address_is_ipv4(address) ? 96 + 8 : 8;

    for (size_t index = 0; index < rule->networks.count; index++)
        if (rule->networks.items[index].prefix_length >= widest &&
            network_contains(&rule->networks.items[index], address))
            return true;
    return false;
}

static unsigned objections_lifted(const struct access_rule *rule, const struct question *question)
{
    unsigned lifted = rule->ports.count > 0 ? OBJECTION_PORT : 0;

    if (has_domains(rule) ||
        (question->address != NULL && names_network_of(rule, question->address)))
        lifted |= OBJECTION_LINK_LOCAL | OBJECTION_OWN_ADDRESS;
    return lifted;
}

static bool deny_by_default(unsigned objections, const struct question *question,
                            struct problem *problem)
{
    if (objections & OBJECTION_PORT)
        return problem_deny(problem, "default", 403,
                            "Port %u belongs to a protocol other than HTTP, and is denied unless "
                            "one of access.rules allows that port.",
                            question->destination->port);
    return problem_deny(problem, "default", 403,
                        "%s is %s, and is denied unless one of access.rules allows that network or "
                        "domain.",
                        address_format(question->address).text,
                        objections & OBJECTION_LINK_LOCAL ? "a link-local address"
                                                          : "an address of the proxy's own host");
}

static bool judge(const struct acl *acl, const struct question *question, struct problem *problem)
{
    unsigned objections = find_objections(acl, question);
    bool was_allowed = false;

    for (size_t index = 0; index < acl->settings->rule_count; index++) {
        const struct access_rule *rule = &acl->settings->rules[index];
        if (rule->report_only || !matches(rule, question))
            continue;
        if (!rule->allow && was_allowed)
            break;
        if (!rule->allow)
            return problem_deny(problem, rule->name, 403,
                                "The request is denied by access rule \"%s\".", rule->name);
        was_allowed = true;
        objections &= ~objections_lifted(rule, question);
        if (objections == 0)
            break;
    }
    return objections == 0 || deny_by_default(objections, question, problem);
}

static bool answer(const struct acl *acl, struct question question, struct problem *problem)
{
    const struct destination *destination = question.destination;
    const struct address *address = question.address;

    if (destination->tunnel && !has_port(&acl->settings->connect_ports, destination->port))
        return problem_deny(problem, "access.connect_ports", 403,
                            "CONNECT to port %u is denied: it is not in access.connect_ports.",
                            destination->port);
    if (!judge(acl, &question, problem))
        return false;
    if (address == NULL || (address_is_known(address) && !address_equals(address, &ipv4_any)))
        return true;
    /* A connection to 0.0.0.0 or :: arrives on loopback, so the rules for that hold as well. */
    question.address = address_is_ipv4(address) ? &ipv4_loopback : &ipv6_loopback;
    return judge(acl, &question, problem);
}

/* With no `address`, the name is yet to be resolved. The question may point to `literal`. */
static struct question ask(const struct acl *acl, const struct requester *client,
                           const struct destination *destination, const struct address *address,
                           struct address *literal)
{
    bool is_known = address != NULL && address_is_known(address);
    struct question question = {client, destination, .before_resolution = address == NULL};

    if (!is_known || acl->settings->rule_count > 0)
        question.is_literal = parse_literal(destination->host, literal);
    if (is_known)
        question.address = address;
    else if (question.is_literal)
        question.address = literal;
    else if (address != NULL && is_localhost(destination->host))
        question.address = &ipv4_loopback;
    return question;
}

bool acl_allows_name(const struct acl *acl, const struct requester *client,
                     const struct destination *destination, struct problem *problem)
{
    struct address literal;

    return answer(acl, ask(acl, client, destination, NULL, &literal), problem);
}

bool acl_allows(const struct acl *acl, const struct requester *client,
                const struct destination *destination, const struct address *address,
                struct problem *problem)
{
    struct address literal;

    ENSURE(address != NULL);
    return answer(acl, ask(acl, client, destination, address, &literal), problem);
}

const struct access_rule *acl_find_report(const struct acl *acl, const struct requester *client,
                                          const struct destination *destination,
                                          const struct address *address)
{
    struct address literal;

    if (!acl->has_reports)
        return NULL;

    struct question question = ask(acl, client, destination, address, &literal);
    for (size_t index = 0; index < acl->settings->rule_count; index++) {
        const struct access_rule *rule = &acl->settings->rules[index];
        if (matches(rule, &question))
            return rule->report_only ? rule : NULL;
    }
    return NULL;
}
