/* The proxy auto-configuration script, which browsers are given or find by WPAD. */
#pragma once

#include "transaction/site.h"

void pac_write(const struct site_request *request, struct buffer *script);
