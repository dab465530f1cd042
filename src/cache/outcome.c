#include "cache/outcome.h"

static const struct {
    const char *label, *explanation;
} outcomes[OUTCOME_COUNT] = {
    [OUTCOME_STORED] = {"stored", "it was stored"},
    [HTTP_UNSTORABLE_METHOD] = {"method", "responses to this method are not reused"},
    [HTTP_UNSTORABLE_STATUS] = {"status", "its status is not one that may be reused"},
    [HTTP_UNSTORABLE_REQUEST_NO_STORE] = {"request_no_store", "the client said no-store"},
    [HTTP_UNSTORABLE_NO_STORE] = {"no_store", "the origin said no-store"},
    [HTTP_UNSTORABLE_PRIVATE] = {"private", "the origin marked it private"},
    [HTTP_UNSTORABLE_AUTHORIZATION] = {"authorization",
                                       "the request carried credentials or cookies, and the "
                                       "origin did not mark the response public"},
    [HTTP_UNSTORABLE_VARY] = {"vary", "its Vary field matches no later request"},
    [HTTP_UNSTORABLE_NO_LIFETIME] = {"no_lifetime", "it has no lifetime and no validator"},
    [HTTP_UNSTORABLE_RULE] = {"rule", "a rule in cache.rules forbids it"},
    [HTTP_UNSTORABLE_DOUBTFUL] = {"doubtful",
                                  "its framing left room for doubt, or it had trailers"},
    [OUTCOME_TOO_LARGE] = {"too_large", "it is larger than the cache or cache.max_object_size"},
    [OUTCOME_NOT_ADMITTED] = {"not_admitted",
                              "the replacement policy valued what is already cached more"},
    [OUTCOME_PARTIAL] = {"partial", "it was a part that cannot safely be joined to others"},
    [OUTCOME_INCOMPLETE] = {"incomplete", "the transfer did not finish"},
    [OUTCOME_INVALIDATED] = {"invalidated", "it was purged, changed or replaced on its way"},
    [OUTCOME_SPOOL] = {"spool", "the spool could not be written"},
    [OUTCOME_DIGEST] = {"digest", "its body did not have the digest that its URL names"},
};

const char *outcome_label(enum outcome outcome)
{
    return outcomes[outcome].label;
}

const char *outcome_explanation(enum outcome outcome)
{
    return outcomes[outcome].explanation;
}
