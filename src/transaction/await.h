/* The waits that several steps share. Each returns STEP_WAIT, or an end. */
#pragma once

#include "transaction/state.h"

/* After a call of the transport has returned IO_AGAIN or IO_FAILED. */
enum step await_client(struct transaction *transaction, ssize_t outcome);

/* For a fetch or a dial, which has its own time limit. The client gets all that is queued. */
enum step await_origin(struct transaction *transaction);

/* For the reader's disk. It returns `again` after giving the disk up. */
enum step await_disk(struct transaction *transaction, enum step again);

/* The result of the transaction's fetch, noted for the log; or NULL if it has not come. */
const struct fetch_result *collect_result(struct transaction *transaction);

/* How much longer to wait before the stale response stands in. INT64_MAX if it is not to. */
int64_t patience_with_origin(const struct transaction *transaction);
