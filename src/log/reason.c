#include "log/reason.h"

_Static_assert((int)OUTCOME_STORED == (int)REASON_NONE, "being stored is no reason to miss");

static const struct {
    const char *label, *explanation;
} reasons[REASON_COUNT] = {
    [REASON_NONE] = {"", ""},
    [REASON_ABSENT] = {"absent", "it was not in the cache yet, or no longer"},
    [REASON_VARIANT] = {"variant", "only other variants of it were stored"},
    [REASON_STALE] = {"stale", "the stored copy was stale, and the origin sent another"},
    [REASON_RELOAD] = {"reload", "the client would not take the stored copy"},
    [REASON_BYPASS] = {"bypass", "the request was one that only the origin can answer"},
    [REASON_NOT_INSPECTED] = {"not_inspected", "the host is not inspected"},
    [REASON_CLIENT_EXEMPT] = {"client_exempt", "the client is not in https.clients"},
    [REASON_CA_OUTGROWN] = {"ca_outgrown", "the CA does not cover the host"},
    [REASON_OTHER_PROTOCOL] = {"other_protocol", "it was a WebSocket, or another protocol"},
    [REASON_CA_REFUSED] = {"ca_refused", "the client broke off the TLS handshake"},
};

const char *reason_label(enum reason reason)
{
    return reasons[reason].label != NULL ? reasons[reason].label
                                         : outcome_label((enum outcome)reason);
}

const char *reason_explanation(enum reason reason)
{
    return reasons[reason].label != NULL ? reasons[reason].explanation
                                         : outcome_explanation((enum outcome)reason);
}
