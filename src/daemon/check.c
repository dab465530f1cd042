#include "daemon/check.h"

#include "access/snapshot.h"
#include "daemon/account.h"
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

static bool has_own_authority(const char *state_dir)
{
    char *path = format_string("%s/ca.crt", state_dir);
    bool found = access(path, F_OK) == 0;

    free(path);
    return found;
}

static bool check_authority(const struct settings *settings, struct failure *failure)
{
    const struct https_settings *https = &settings->https;

    if (domain_set_count(https->inspect) == 0)
        return true;
    if (https->ca_cert == NULL && !has_own_authority(settings->state_dir))
        return true; /* the daemon makes one when it starts */

    struct tls_authority *authority = tls_authority_open(
        settings->state_dir, https->ca_cert, https->ca_key, https->listed, NULL, failure);
    if (authority == NULL)
        return false;
    domain_set_destroy(tls_authority_select_hosts(authority, https->inspect)); /* for its warning */
    tls_authority_destroy(authority);
    return true;
}

/* Rights are not checked: the daemon may be started by someone other than who checks. */
static bool check_log(const char *path, const char *state_dir, struct failure *failure)
{
    struct stat status;

    if (!log_path_is_file(path))
        return true;
    if (stat(path, &status) == 0)
        return !S_ISDIR(status.st_mode) || fail(failure, "the access log %s is a folder", path);

    char *copy = copy_string(path);
    const char *folder = dirname(copy);
    bool found = strcmp(folder, state_dir) == 0 || access(folder, F_OK) == 0 || errno == EACCES ||
                 fail(failure, "the folder of the access log %s does not exist", path);
    free(copy);
    return found;
}

bool check_configuration(const struct settings *settings, struct failure *failure)
{
    struct account account;

    return account_find(settings->user, &account, failure) &&
           check_log(settings->log.access, settings->state_dir, failure) &&
           check_passwords(settings->access.password_file, failure) &&
           check_trust(settings->https.origin_ca, failure) && check_authority(settings, failure);
}
