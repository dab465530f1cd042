#include "ctl/selection.h"

#include "ctl/pin.h"
#include "ctl/private_config.h"
#include "ctl/running.h"

struct selector {
    const char *folder;
    const struct wishes *wishes;
    struct selection *selection;
    struct certificates chain; /* what the proxy serves as its CA */
    struct failure *failure;
};

void selection_free(struct selection *selection)
{
    proxy_free(&selection->proxy);
    certificates_free(&selection->ca);
    private_leave(&selection->share);
}

static enum verdict greet(struct selector *selector)
{
    struct selection *selection = selector->selection;
    int64_t patience = selector->wishes->patience;
    enum verdict verdict =
        proxy_read_totals(&selection->proxy, patience, &selection->totals, selector->failure);

    certificates_free(&selector->chain);
    if (verdict != VERDICT_DONE || !selection->totals.inspects)
        return verdict;
    return proxy_read_ca(&selection->proxy, patience, &selector->chain, selector->failure);
}

/* A daemon on this machine needs no pin: nobody stands between. */
static void trust_root(struct selector *selector)
{
    const struct certificates *chain = &selector->chain;

    if (chain->count > 0)
        certificates_add(&selector->selection->ca, buffer_slice(&chain->items[chain->count - 1]));
}

static enum verdict use_given(struct selector *selector)
{
    struct selection *selection = selector->selection;

    ENSURE(proxy_parse(selector->wishes->proxy->url, &selection->proxy, selector->failure));

    enum verdict verdict = greet(selector);
    if (verdict != VERDICT_DONE)
        return verdict;
    if (selection->totals.needs_password && selection->proxy.user == NULL) {
        fail(selector->failure, "the proxy needs a password: write http://USER:PASSWORD@%s",
             selection->proxy.authority);
        return VERDICT_FAILED;
    }
    return selector->chain.count == 0 ||
                   pin_check(selector->folder, &selection->proxy, &selector->chain,
                             selector->wishes->fingerprint, &selection->ca, selector->failure)
               ? VERDICT_DONE
               : VERDICT_FAILED;
}

static bool use_outer(struct selector *selector, const struct outer_run *outer)
{
    const struct wishes *wishes = selector->wishes;
    struct selection *selection = selector->selection;
    struct fingerprint pin;

    if (outer->proxy == NULL || wishes->names_daemon || wishes->source->pair_count > 0 ||
        (wishes->wants_private && outer->state_dir == NULL) ||
        !proxy_parse(outer->proxy, &selection->proxy, selector->failure))
        return false;
    if (outer->state_dir != NULL &&
        !private_rejoin(outer->state_dir, &selection->share, selector->failure))
        return false;
    if (greet(selector) != VERDICT_DONE)
        return false;
    if (outer->fingerprint == NULL)
        return selector->chain.count == 0;
    return fingerprint_parse(slice_from(outer->fingerprint), &pin) &&
           pin_select(&selector->chain, &pin, &selection->ca);
}

/* One that was not asked for by name is passed over if it would save nothing of HTTPS. */
static bool use_running(struct selector *selector)
{
    const struct wishes *wishes = selector->wishes;
    struct selection *selection = selector->selection;

    /* Settings on the command line can only be meant for a private daemon. */
    if (wishes->wants_private || (wishes->source->pair_count > 0 && !wishes->names_daemon))
        return false;
    if (!running_by_state_dir(wishes->settings->state_dir, wishes->patience, &selection->proxy) &&
        !running_by_address(wishes->settings, &selection->proxy))
        return false;
    if (greet(selector) != VERDICT_DONE || selection->totals.needs_password ||
        !(selection->totals.inspects || wishes->names_daemon))
        return false;
    trust_root(selector);
    return true;
}

static enum verdict use_private(struct selector *selector, const struct survey *survey)
{
    const struct settings_source *source = selector->wishes->source;
    struct selection *selection = selector->selection;
    struct buffer config = {0};
    bool joined =
        private_config_write(selector->folder, survey, source, &config, selector->failure) &&
        private_join(selector->folder, buffer_slice(&config), source, &selection->share,
                     &selection->proxy, selector->failure);
    enum verdict verdict = joined ? greet(selector) : VERDICT_FAILED;

    buffer_free(&config);
    if (verdict == VERDICT_DONE)
        trust_root(selector);
    return verdict;
}

static enum verdict choose(struct selector *selector, const struct outer_run *outer,
                           const struct survey *survey)
{
    if (selector->wishes->proxy != NULL)
        return use_given(selector);
    if (use_outer(selector, outer))
        return VERDICT_DONE;
    selection_free(selector->selection);
    if (use_running(selector))
        return VERDICT_DONE;
    selection_free(selector->selection);
    return use_private(selector, survey);
}

enum verdict selection_make(const char *folder, const struct wishes *wishes,
                            const struct outer_run *outer, const struct survey *survey,
                            struct selection *selection, struct failure *failure)
{
    struct selector selector = {
        .folder = folder, .wishes = wishes, .selection = selection, .failure = failure};

    *selection = (struct selection){0};

    enum verdict verdict = choose(&selector, outer, survey);
    certificates_free(&selector.chain);
    return verdict;
}
