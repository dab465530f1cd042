/* Why a request that has ended was not a hit. */
#pragma once

#include "transaction/state.h"

enum reason explain_result(const struct transaction *transaction);
