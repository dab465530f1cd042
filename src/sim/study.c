#include "sim/study.h"

#include <pthread.h>
#include <sched.h>

#define PROGRESS_INTERVAL (200 * MILLISECOND)

static const char *const yardstick_names[YARDSTICK_COUNT] = {
    [YARDSTICK_OPT] = "OPT", [YARDSTICK_BOUND] = "bound", [YARDSTICK_INFINITE] = "infinite"};

/* A job is one point of one curve. Threads take the next until none is left. */
struct work {
    struct study *study;
    size_t job_count;
    atomic_size_t next_job, replayed;
};

static int64_t resolve_size(struct wanted_size size, int64_t max_needed)
{
    /* The nudge keeps 29% of 100 from being rounded down to 28. */
    double bytes = size.share * (double)max_needed * (1 + 1e-15);

    return size.bytes > 0 ? size.bytes : MAX((int64_t)bytes, 1);
}

static void add_size(struct study *study, int64_t size)
{
    size_t place = 0;

    while (place < study->size_count && study->sizes[place] < size)
        place++;
    if (place < study->size_count && study->sizes[place] == size)
        return;
    memmove(&study->sizes[place + 1], &study->sizes[place],
            (study->size_count++ - place) * sizeof size);
    study->sizes[place] = size;
}

static struct outcome run_job(struct work *work, size_t curve, int64_t capacity)
{
    const struct study *study = work->study;
    const struct options *options = study->options;
    struct replacement_settings second_level = {
        .policy = options->second_policy,
        .capacity = study->second_size,
        .objective = options->cache.objective,
        .media_rate = options->cache.media_rate,
    };
    struct replay replay = {
        .trace = study->trace,
        .cache = options->cache,
        .second_level = options->second_policy != NULL ? &second_level : NULL,
        .overhead = options->overhead,
        .progress = &work->replayed,
    };

    replay.cache.capacity = capacity;
    if (curve == study->policy_count + YARDSTICK_OPT)
        return replay_opt(&replay);
    if (curve == study->policy_count + YARDSTICK_BOUND)
        return replay_bound(&replay);
    replay.cache.policy = options->policies[curve];
    return options->events ? replay_events(&replay) : replay_policy(&replay);
}

static void *run_jobs(void *argument)
{
    struct work *work = argument;
    struct study *study = work->study;

    for (size_t job; (job = atomic_fetch_add(&work->next_job, 1)) < work->job_count;) {
        size_t curve = job / study->size_count;
        int64_t capacity = study->sizes[job % study->size_count];
        int64_t started = clock_read(CLOCK_THREAD_CPUTIME_ID);

        study->outcomes[job] = run_job(work, curve, capacity);

        int64_t spent = MAX(clock_read(CLOCK_THREAD_CPUTIME_ID) - started, 1);

        if (study->options->timing)
            log_notice("%s at %jd bytes: %.0f requests per CPU second",
                       study_curve_name(study, curve), (intmax_t)capacity,
                       (double)study->trace->request_count * SECOND / (double)spent);
    }
    return NULL;
}

static size_t thread_count(const struct work *work)
{
    size_t wanted = (size_t)work->study->options->jobs;
    cpu_set_t allowed;

    if (wanted == 0 && sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        wanted = (size_t)CPU_COUNT(&allowed);
    return MAX(MIN(wanted, work->job_count), 1);
}

static void await_thread(const struct work *work, pthread_t thread)
{
    double total = (double)work->job_count * (double)work->study->trace->request_count;

    for (;;) {
        int64_t wake = clock_wall() + PROGRESS_INTERVAL;
        struct timespec deadline = {wake / SECOND, wake % SECOND * 1000};

        if (pthread_timedjoin_np(thread, NULL, &deadline) == 0)
            return;
        if (!work->study->options->timing)
            progress_show("Replaying: %.0f%%", 100 * (double)atomic_load(&work->replayed) / total);
    }
}

static void run_on_all_cores(struct work *work)
{
    size_t wanted = thread_count(work), started = 0;
    pthread_t *threads = allocate(wanted * sizeof *threads);

    while (started < wanted && pthread_create(&threads[started], NULL, run_jobs, work) == 0)
        started++;
    if (started == 0)
        run_jobs(work);
    for (size_t index = 0; index < started; index++)
        await_thread(work, threads[index]);
    progress_clear();
    free(threads);
}

void study_run(struct study *study, const struct options *options, const struct trace *trace)
{
    *study = (struct study){
        .options = options,
        .trace = trace,
        .policy_count = options->policy_count,
        .curve_count = options->policy_count + YARDSTICK_COUNT,
    };

    struct replay unlimited = {.trace = trace, .overhead = options->overhead};
    struct outcome infinite = replay_infinite(&unlimited, &study->max_needed);

    for (size_t index = 0; index < options->size_count; index++)
        add_size(study, resolve_size(options->sizes[index], study->max_needed));
    if (options->second_policy != NULL)
        study->second_size = resolve_size(options->second_size, study->max_needed);
    study->outcomes = allocate(study->curve_count * study->size_count * sizeof *study->outcomes);

    struct work work = {
        .study = study,
        .job_count = (study->policy_count + YARDSTICK_INFINITE) * study->size_count,
    };

    for (size_t size = 0; size < study->size_count; size++)
        study->outcomes[work.job_count + size] = infinite;
    run_on_all_cores(&work);
}

void study_free(struct study *study)
{
    free(study->outcomes);
}

const char *study_curve_name(const struct study *study, size_t curve)
{
    return curve < study->policy_count ? study->options->policies[curve]
                                       : yardstick_names[curve - study->policy_count];
}

double study_saving(const struct study *study, size_t curve, size_t size, enum objective objective)
{
    return tally_saving(&study_outcome(study, curve, size)->first, study->trace, objective);
}

size_t study_best_policy(const struct study *study, size_t size, enum objective objective)
{
    size_t best = 0;

    for (size_t curve = 1; curve < study->policy_count; curve++) {
        if (study_saving(study, curve, size, objective) >
            study_saving(study, best, size, objective))
            best = curve;
    }
    return best;
}
