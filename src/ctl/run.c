#include "ctl/run.h"

#include "base/clock.h"
#include "base/units.h"
#include "ctl/child.h"
#include "ctl/environment.h"
#include "ctl/folder.h"
#include "ctl/launch.h"

#include <math.h>

#define SETTLE_PATIENCE (200 * MILLISECOND)
#define REPORT_PATIENCE (2 * SECOND)

static json_t *make_variables(const char *folder, const struct survey *survey,
                              const struct selection *selection, struct failure *failure)
{
    /* A private daemon has one way out, that of HTTPS. Plain HTTP that went another way still does.
     */
    bool takes_plain_http =
        selection->share.state_dir == NULL || strcmp(survey->http_proxy, survey->https_proxy) == 0;
    json_t *variables =
        environment_make(&(struct environment_order){folder, survey, &selection->proxy,
                                                     &selection->ca, takes_plain_http},
                         failure);
    struct fingerprint fingerprint = {""};

    if (selection->ca.count > 0)
        fingerprint = fingerprint_of(buffer_slice(selection->ca.items));
    else
        log_warning("%s inspects no host, so HTTPS is not cached; give it presets = [\"all\"]",
                    selection->proxy.authority);
    if (variables != NULL)
        nesting_record(variables, selection->ca.count > 0 ? fingerprint.text : NULL,
                       selection->share.state_dir);
    return variables;
}

/* The caller frees the selection and the variables, also on failure. */
static enum verdict prepare(const struct wishes *wishes, struct selection *selection,
                            json_t **variables, struct failure *failure)
{
    char *folder = folder_locate(failure);
    struct outer_run outer;
    struct survey survey;

    if (folder == NULL || !folder_make(folder, 0755, failure)) {
        free(folder);
        return VERDICT_FAILED;
    }
    nesting_undo(&outer);
    survey_take(&survey);

    enum verdict verdict = selection_make(folder, wishes, &outer, &survey, selection, failure);
    if (verdict == VERDICT_DONE) {
        *variables = make_variables(folder, &survey, selection, failure);
        verdict = *variables != NULL ? VERDICT_DONE : VERDICT_FAILED;
    }
    survey_free(&survey);
    outer_run_free(&outer);
    free(folder);
    return verdict;
}

/* A response is counted once it has been sent, which can be just after its client has exited. */
static bool read_final_totals(const struct selection *selection, struct totals *totals,
                              struct failure *failure)
{
    int64_t deadline = clock_steady() + SETTLE_PATIENCE;

    do {
        if (proxy_read_totals(&selection->proxy, REPORT_PATIENCE, totals, failure) != VERDICT_DONE)
            return false;
    } while (totals->connections > 1 && private_is_alone(&selection->share) &&
             pause_before(deadline));
    return (totals->sent_bytes >= selection->totals.sent_bytes &&
            totals->hits >= selection->totals.hits) ||
           fail(failure, "the proxy %s was restarted", selection->proxy.authority);
}

static void write_savings(struct buffer *line, const struct totals *before,
                          const struct totals *after)
{
    int64_t saved = after->hit_bytes - before->hit_bytes;
    int64_t sent = after->sent_bytes - before->sent_bytes;
    int64_t tunnelled = after->tunnel_bytes - before->tunnel_bytes;
    int64_t hits = after->hits - before->hits, responses = hits + after->misses - before->misses;

    if (responses > 0 && sent > 0)
        buffer_printf(line, "%s of %s (%.0f%%) came from the cache, in %lld of %lld responses",
                      format_size(saved).text, format_size(sent).text,
                      floor(100 * (double)saved / (double)sent), (long long)hits,
                      (long long)responses);
    else
        buffer_append(line, SLICE("nothing was downloaded through the cache"));
    if (tunnelled > 0)
        buffer_printf(line, "; %s passed through tunnels", format_size(tunnelled).text);
}

static void report_savings(const struct selection *selection)
{
    struct buffer line = {0};
    struct failure failure;
    struct totals totals;

    if (!read_final_totals(selection, &totals, &failure)) {
        log_warning("cannot tell what was saved: %s", failure.message);
        return;
    }
    write_savings(&line, &selection->totals, &totals);
    if (!private_is_alone(&selection->share))
        buffer_printf(&line, " (all clients of %s during this run)", selection->proxy.authority);
    log_notice("%.*s", SLICE_PRINT(buffer_slice(&line)));
    buffer_free(&line);
}

enum verdict run_command(const struct wishes *wishes, char *const *command, int *status,
                         struct failure *failure)
{
    if (child_is_being_asked()) {
        *status = child_run(command);
        return VERDICT_DONE;
    }

    struct selection selection = {0};
    json_t *variables = NULL;
    enum verdict verdict = prepare(wishes, &selection, &variables, failure);

    if (verdict == VERDICT_DONE) {
        environment_apply(variables);
        *status = child_run(command);
        report_savings(&selection);
    } else if (wishes->proxy == NULL) {
        log_warning("%s; the command runs without a cache", failure->message);
        *status = child_run(command);
        verdict = VERDICT_DONE;
    }
    json_decref(variables);
    selection_free(&selection);
    return verdict;
}

enum verdict run_print_environment(const struct wishes *wishes, bool for_shell,
                                   struct failure *failure)
{
    if (child_is_being_asked())
        return VERDICT_DONE;

    struct selection selection = {0};
    json_t *variables = NULL;
    enum verdict verdict = prepare(wishes, &selection, &variables, failure);

    /* Nothing tells when the last program with these variables has ended. */
    if (verdict == VERDICT_DONE && selection.share.state_dir != NULL)
        verdict =
            call_daemon(&(struct call){selection.share.state_dir, "stay", "", wishes->patience},
                        stdout, failure);
    if (verdict == VERDICT_DONE && !environment_print(variables, for_shell, failure))
        verdict = VERDICT_FAILED;
    json_decref(variables);
    selection_free(&selection);
    return verdict;
}
