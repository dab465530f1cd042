#include "daemon/check.h"

#include "access/snapshot.h"
#include "config/files.h"
#include "daemon/state_dir.h"
#include "log/file.h"

#include <errno.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

static bool check_passwords(const char *path, struct failure *failure)
{
    struct passwords *passwords = path != NULL ? passwords_load(path, failure) : NULL;

    if (passwords != NULL)
        passwords_destroy(passwords);
    return path == NULL || passwords != NULL;
}

static bool check_trust(const char *bundle, struct failure *failure)
{
    struct tls_trust *trust = tls_trust_create(bundle, failure);

    if (trust != NULL)
        tls_trust_destroy(trust);
    return trust != NULL;
}

static bool check_authority(const struct settings *settings, struct failure *failure)
{
    const struct https_settings *https = &settings->https;

    if (domain_set_count(https->inspect) == 0)
        return true;
    if (https->ca_cert == NULL && !state_dir_has_authority(settings->state_dir))
        return true; /* the daemon makes one when it starts */

    struct tls_authority *authority = tls_authority_open(
        settings->state_dir, https->ca_cert, https->ca_key, https->listed, NULL, failure);
    if (authority == NULL)
        return false;
    domain_set_destroy(tls_authority_select_hosts(authority, https->inspect)); /* for its warning */
    tls_authority_destroy(authority);
    return true;
}

static bool is_inside(const char *path, const char *folder)
{
    char *copy = copy_string(path);
    bool is_same = strcmp(dirname(copy), folder) == 0;

    free(copy);
    return is_same;
}

/* Returns 0, or why the folder that holds the path cannot be used so. */
static int try_folder_of(const char *path, int mode)
{
    char *copy = copy_string(path);
    int error = access(dirname(copy), mode) == 0 ? 0 : errno;

    free(copy);
    return error;
}

static bool check_log(const char *path, const char *state_dir, struct failure *failure)
{
    struct stat status;

    if (!log_path_is_file(path))
        return true;
    if (stat(path, &status) == 0)
        return !S_ISDIR(status.st_mode) || fail(failure, "the access log %s is a folder", path);

    int error = try_folder_of(path, F_OK);
    return is_inside(path, state_dir) || error == 0 || error == EACCES ||
           fail(failure, "the folder of the access log %s does not exist", path);
}

static bool check_files(const struct settings *settings, struct failure *failure)
{
    return check_passwords(settings->access.password_file, failure) &&
           check_trust(settings->https.origin_ca, failure) && check_authority(settings, failure);
}

/* Root could open it for the account, but a service manager starts the daemon with no root. */
static bool may_write_log(const char *path, const char *state_dir, struct failure *failure)
{
    if (!log_path_is_file(path) || access(path, W_OK) == 0)
        return true;

    int error = errno == ENOENT ? try_folder_of(path, W_OK | X_OK) : errno;
    if (is_inside(path, state_dir) && access(path, F_OK) != 0)
        return true;
    return error == 0 || fail(failure, "cannot write the access log %s: %s", path, strerror(error));
}

/* The spool's folders and packs, as a run by root leaves them. Large records are not gone through.
 */
static bool may_write_spool(const char *folder, struct failure *failure)
{
    static const char *const patterns[] = {"spool", "spool/v*-*", "spool/v*-*/*"};
    bool good = true;

    for (size_t level = 0; good && level < COUNT_OF(patterns); level++) {
        glob_t found = {0};
        files_find(slice_from(patterns[level]), folder, &found, failure);
        for (size_t index = 0; good && index < found.gl_pathc; index++)
            good = access(found.gl_pathv[index], R_OK | W_OK) == 0 || errno == ENOENT ||
                   fail(failure, "cannot write %s: %s; chown -R %s mends that",
                        found.gl_pathv[index], strerror(errno), folder);
        globfree(&found);
    }
    return good;
}

/* One that is missing or empty is made, or given to the account, by a start as root. */
static bool may_keep_cache_in(const char *folder, bool is_unused, struct failure *failure)
{
    if (access(folder, R_OK | W_OK | X_OK) == 0)
        return may_write_spool(folder, failure);

    int error = errno;
    if (error == ENOENT && try_folder_of(folder, W_OK | X_OK) == 0)
        return true;
    if (error != ENOENT && !(is_unused && error == EACCES && try_folder_of(folder, X_OK) == 0))
        return fail(failure, "cannot write %s: %s", folder, strerror(error));
    log_warning("%s is %s, so the first start must be by root, or have it as CacheDirectory",
                folder, error == ENOENT ? "missing" : "another user's");
    return true;
}

/* The disks, and after them state_dir. */
static const char *folder_at(const struct settings *settings, size_t index)
{
    return index < settings->cache.disk_count ? settings->cache.disks[index].path
                                              : settings->state_dir;
}

/* A reload reads every file again, with no root left to do it. */
static bool may_reload(const struct settings *settings, struct failure *failure)
{
    struct settings *again = settings_load(&settings->source, failure);

    settings_free(again);
    return again != NULL;
}

static bool check_as(const struct account *account, const struct settings *settings,
                     struct failure *failure)
{
    size_t count = settings->cache.disk_count + 1;
    bool *is_unused = allocate(count * sizeof *is_unused);

    for (size_t index = 0; index < count; index++)
        is_unused[index] =
            state_dir_is_empty(folder_at(settings, index)); /* while root can still look */

    bool good = account_become(account, failure) &&
                (account->name == NULL || may_reload(settings, failure));
    for (size_t index = 0; good && index < count; index++)
        good = may_keep_cache_in(folder_at(settings, index), is_unused[index], failure);
    free(is_unused);
    return good && may_write_log(settings->log.access, settings->state_dir, failure) &&
           check_files(settings, failure);
}

bool check_configuration(const struct settings *settings, struct failure *failure)
{
    struct account account;

    settings_warn(settings);
    if (!account_find(settings->user, &account, failure) ||
        !check_log(settings->log.access, settings->state_dir, failure))
        return false;
    if (settings->user == NULL) /* the daemon may be started by someone other than who checks */
        return check_files(settings, failure);
    if (account.name != NULL && geteuid() != 0) {
        log_warning("only root can check what the user %s may read and write", account.name);
        return check_files(settings, failure);
    }
    return check_as(&account, settings, failure) ||
           fail(failure, "as the user %s: %s", settings->user, failure->message);
}
