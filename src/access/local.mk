noinst_LIBRARIES += libaccess.a
libaccess_a_SOURCES = \
	src/access/acl.c src/access/acl.h \
	src/access/conditions.c src/access/conditions.h \
	src/access/grant.c src/access/grant.h \
	src/access/htpasswd.c src/access/htpasswd.h \
	src/access/meter.c src/access/meter.h \
	src/access/passwords.c src/access/passwords.h \
	src/access/quota.c src/access/quota.h \
	src/access/rate_limits.c src/access/rate_limits.h \
	src/access/snapshot.c src/access/snapshot.h

check_PROGRAMS += tests/unit/access_test
TESTS += tests/unit/access_test
tests_unit_access_test_LDADD = $(UNIT_LDADD)
tests_unit_access_test_SOURCES = \
	tests/unit/access/acl_test.c \
	tests/unit/access/conditions_test.c \
	tests/unit/access/passwords_test.c \
	tests/unit/access/rate_limits_test.c \
	tests/unit/config/fixture.c tests/unit/config/fixture.h
