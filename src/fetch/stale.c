#include "fetch/stale.h"

#include "fetch/guard.h"
#include "fetch/mark.h"

#define UNPACED_LIMIT (256 * KIB)

bool stale_may_stand_in(const struct request *request, struct stored stale, int status)
{
    const struct response *response = stale.response;
    struct matched_rules rules = request_match_rules(request, response->content_type);
    bool is_for_this_user = guard_covers(request, response)
                                ? mark_confirms(request, stale)
                                : !request_needs_own_answer(request, response);

    return is_for_this_user && http_may_replace_error(&response->freshness, &request->directives,
                                                      &rules.overrides, status, clock_wall());
}

bool stale_may_serve_offline(const struct request *request, struct stored stale)
{
    return !guard_covers(request, stale.response) || mark_confirms(request, stale);
}

bool stale_may_renew_in_background(const struct request *request, struct stored stale)
{
    return !request_is_rate_limited(request) || object_length(stale.object) <= UNPACED_LIMIT;
}
