/* What ends at this hop: the connection's options and fields (RFC 9110 section 7.6.1). */
#pragma once

#include "http/message.h"

/* Sets `keep_alive`, `upgrade` and each field's `hop_by_hop`. False if it passed over options. */
bool http_read_connection(struct http_head *head);
