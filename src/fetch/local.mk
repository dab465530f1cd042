noinst_LIBRARIES += libfetch.a
libfetch_a_SOURCES = \
	src/fetch/ask.c src/fetch/ask.h \
	src/fetch/backoff.c src/fetch/backoff.h \
	src/fetch/cacheability.c src/fetch/cacheability.h \
	src/fetch/context.h \
	src/fetch/dispatch.c src/fetch/dispatch.h \
	src/fetch/fetch.c src/fetch/fetch.h \
	src/fetch/guard.c src/fetch/guard.h \
	src/fetch/known.c src/fetch/known.h \
	src/fetch/mark.c src/fetch/mark.h \
	src/fetch/range_fill.c src/fetch/range_fill.h \
	src/fetch/receive.c \
	src/fetch/redirect.c src/fetch/redirect.h \
	src/fetch/request.c src/fetch/request.h \
	src/fetch/result.c src/fetch/result.h \
	src/fetch/rights.c src/fetch/rights.h \
	src/fetch/send.c \
	src/fetch/stale.c src/fetch/stale.h \
	src/fetch/state.h \
	src/fetch/token.c src/fetch/token.h \
	src/fetch/verify.c src/fetch/verify.h
