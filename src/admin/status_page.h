/* status.html, which is built into the program. */
#pragma once

#include "base/slice.h"

struct slice status_page_html(void);

/* What the page needs of a Content-Security-Policy that allows nothing, each with "; " in front. */
const char *status_page_allowances(void);
