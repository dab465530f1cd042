noinst_LIBRARIES += libupstream.a
libupstream_a_SOURCES = \
	src/upstream/dial.c src/upstream/dial.h \
	src/upstream/dialer.c src/upstream/dialer.h \
	src/upstream/http1.c \
	src/upstream/http2.c \
	src/upstream/parent_talk.c src/upstream/parent_talk.h \
	src/upstream/parents.c src/upstream/parents.h \
	src/upstream/session.c src/upstream/session.h \
	src/upstream/sharing.c src/upstream/sharing.h \
	src/upstream/socks.c src/upstream/socks.h \
	src/upstream/state.h \
	src/upstream/upload.c src/upstream/upload.h \
	src/upstream/upstream.c src/upstream/upstream.h

check_PROGRAMS += tests/unit/upstream_test
TESTS += tests/unit/upstream_test
tests_unit_upstream_test_LDADD = $(UNIT_LDADD)
tests_unit_upstream_test_SOURCES = \
	tests/unit/net/certificates.c tests/unit/net/certificates.h \
	tests/unit/net/name_server.c tests/unit/net/name_server.h \
	tests/unit/net/rig.c tests/unit/net/rig.h \
	tests/unit/upstream/dial_test.c
