noinst_LIBRARIES += libtransaction.a
libtransaction_a_SOURCES = \
	src/transaction/authorise.c \
	src/transaction/await.c src/transaction/await.h \
	src/transaction/connect.c \
	src/transaction/deliver.c \
	src/transaction/explain.c src/transaction/explain.h \
	src/transaction/forward.c \
	src/transaction/head.c src/transaction/head.h \
	src/transaction/hit.c \
	src/transaction/local.c \
	src/transaction/lookup.c \
	src/transaction/mirror.c \
	src/transaction/range_fill.c \
	src/transaction/route.c \
	src/transaction/site.h \
	src/transaction/source.c src/transaction/source.h \
	src/transaction/state.h \
	src/transaction/steps.h \
	src/transaction/transaction.c src/transaction/transaction.h \
	src/transaction/transport.h
