#include "unit/unit.h"

#include <stdlib.h>
#include <string.h>

/* Only a hung test should run into this, even under a sanitizer on a busy machine. */
#define TIMEOUT_SECONDS 120

static Suite *suite;

void unit_register(const char *file, const TTest *test)
{
    static const char *current_file;
    static TCase *current_case;

    if (suite == NULL)
        suite = suite_create("larder");
    if (current_file == NULL || strcmp(file, current_file) != 0) {
        const char *slash = strrchr(file, '/');
        current_file = file;
        current_case = tcase_create(slash != NULL ? slash + 1 : file);
        tcase_set_timeout(current_case, TIMEOUT_SECONDS);
        suite_add_tcase(suite, current_case);
    }
    tcase_add_test(current_case, test);
}

int main(void)
{
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    int passed = srunner_ntests_run(runner) > 0 && srunner_ntests_failed(runner) == 0;
    srunner_free(runner);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
