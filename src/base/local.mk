noinst_LIBRARIES += libbase.a
libbase_a_SOURCES = \
	src/base/address.c src/base/address.h \
	src/base/buffer.c src/base/buffer.h \
	src/base/bytes.h \
	src/base/cgroup.c src/base/cgroup.h \
	src/base/clock.h \
	src/base/common.c src/base/common.h \
	src/base/content_digest.c src/base/content_digest.h \
	src/base/counters.c src/base/counters.h \
	src/base/diagnostics.c src/base/diagnostics.h \
	src/base/domain_set.c src/base/domain_set.h \
	src/base/hash.c src/base/hash.h \
	src/base/list.h \
	src/base/lock.h \
	src/base/machine.c src/base/machine.h \
	src/base/number_set.c src/base/number_set.h \
	src/base/pages.c src/base/pages.h \
	src/base/portability.c src/base/portability.h \
	src/base/slice.c src/base/slice.h \
	src/base/spares.h \
	src/base/spelling.c src/base/spelling.h \
	src/base/task.c src/base/task.h \
	src/base/text.c src/base/text.h \
	src/base/units.c src/base/units.h

check_PROGRAMS += tests/unit/base_test
TESTS += tests/unit/base_test
tests_unit_base_test_LDADD = $(UNIT_LDADD)
tests_unit_base_test_SOURCES = \
	tests/unit/base/address_test.c \
	tests/unit/base/buffer_test.c \
	tests/unit/base/domain_set_test.c \
	tests/unit/base/number_set_test.c \
	tests/unit/base/text_test.c \
	tests/unit/base/slice_test.c \
	tests/unit/base/spelling_test.c \
	tests/unit/base/units_test.c
