#include "daemon/account.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <string.h>
#include <unistd.h>

bool account_find(const char *name, struct account *account, struct failure *failure)
{
    *account = (struct account){0};
    if (name == NULL)
        return true;

    const struct passwd *entry = getpwnam(name);
    if (entry == NULL)
        return fail(failure, "user: there is no account named \"%s\"", name);
    if (entry->pw_uid != geteuid())
        *account = (struct account){name, entry->pw_uid, entry->pw_gid};
    return true;
}

void account_give(const struct account *account, int descriptor, const char *path)
{
    if (account->name != NULL && fchown(descriptor, account->user, account->group) != 0)
        log_warning("cannot give %s to the user %s: %s", path, account->name, strerror(errno));
}

bool account_become(const struct account *account, struct failure *failure)
{
    if (account->name == NULL)
        return true;
    if (initgroups(account->name, account->group) != 0 ||
        setresgid(account->group, account->group, account->group) != 0 ||
        setresuid(account->user, account->user, account->user) != 0)
        return fail(failure, "cannot become the user %s: %s%s", account->name, strerror(errno),
                    geteuid() == 0 ? "" : " (only root can)");
    return true;
}
