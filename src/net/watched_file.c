#include "net/watched_file.h"

#include "base/diagnostics.h"
#include "net/job.h"

#include <errno.h>
#include <string.h>

struct file_check {
    struct job job;
    struct watched_file *file; /* for the loop's thread alone */
    const struct file_format *format;
    char *path;
    struct stat version;
    bool version_known;
    void *content; /* NULL: nothing new */
};

static struct job_pool pool = JOB_POOL(pool);

static bool same_version(const struct stat *left, const struct stat *right)
{
    return left->st_dev == right->st_dev && left->st_ino == right->st_ino &&
           left->st_size == right->st_size && left->st_ctim.tv_sec == right->st_ctim.tv_sec &&
           left->st_ctim.tv_nsec == right->st_ctim.tv_nsec;
}

static void read_if_changed(struct job *job)
{
    struct file_check *check = CONTAINER_OF(job, struct file_check, job);
    struct stat version;

    if (stat(check->path, &version) != 0)
        version = (struct stat){0};
    if (check->version_known && same_version(&version, &check->version))
        return;

    FILE *stream = fopen(check->path, "re");
    if (stream == NULL && (errno == EMFILE || errno == ENFILE || errno == ENOMEM))
        return; /* that says nothing about the file, so the next check tries again */
    if (stream == NULL && !check->format->optional)
        log_warning("cannot read %s: %s", check->path, strerror(errno));
    check->version = version;
    check->content = check->format->parse(stream, check->path);
    if (stream != NULL)
        fclose(stream);
}

static void dispose_of_check(struct job *job)
{
    struct file_check *check = CONTAINER_OF(job, struct file_check, job);

    if (check->content != NULL)
        check->format->dispose(check->content);
    free(check->path);
    free(check);
}

static void end_check(struct watched_file *file)
{
    if (file->check != NULL)
        job_end(&file->check->job);
    file->check = NULL;
}

static void replace_content(struct watched_file *file, void *content)
{
    if (file->content != NULL)
        file->format->dispose(file->content);
    file->content = content;
}

static void on_checked(struct task *task)
{
    struct file_check *check = CONTAINER_OF(task, struct file_check, job.done);
    struct watched_file *file = check->file;
    bool changed = check->content != NULL;

    if (changed) {
        replace_content(file, check->content);
        check->content = NULL;
        file->version = check->version;
        file->version_known = true;
    }
    end_check(file);
    file->checked(file->owner, changed);
}

void watched_file_check(struct watched_file *file)
{
    if (file->path == NULL || file->check != NULL)
        return;
    file->check = allocate(sizeof *file->check);
    *file->check = (struct file_check){
        .job = {.pool = &pool, .work = read_if_changed, .dispose = dispose_of_check},
        .file = file,
        .format = file->format,
        .path = copy_string(file->path),
        .version = file->version,
        .version_known = file->version_known,
    };
    task_init(&file->check->job.done, loop_tasks(file->loop), on_checked);
    if (!job_start(&file->check->job))
        end_check(file);
}

void watched_file_set_path(struct watched_file *file, const char *path)
{
    end_check(file);
    free(file->path);
    file->path = path != NULL ? copy_string(path) : NULL;
    file->version_known = false;
    if (path == NULL)
        replace_content(file, NULL);
}
