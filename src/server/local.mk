noinst_LIBRARIES += libserver.a
libserver_a_SOURCES = \
	src/server/client.c src/server/client.h \
	src/server/exchange.c src/server/exchange.h \
	src/server/handover.c \
	src/server/http1.c \
	src/server/http2.c \
	src/server/intercept.c \
	src/server/pipes.c src/server/pipes.h \
	src/server/server.c src/server/server.h \
	src/server/state.h \
	src/server/stream.c src/server/stream.h \
	src/server/stream_head.c src/server/stream_head.h \
	src/server/tunnel.c src/server/tunnel.h \
	src/server/worker.c src/server/worker.h

check_PROGRAMS += tests/unit/server_test
TESTS += tests/unit/server_test
tests_unit_server_test_LDADD = $(UNIT_LDADD)
tests_unit_server_test_SOURCES = \
	tests/unit/net/certificates.c tests/unit/net/certificates.h \
	tests/unit/net/rig.c tests/unit/net/rig.h \
	tests/unit/server/tunnel_test.c
