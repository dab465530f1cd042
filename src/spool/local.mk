noinst_LIBRARIES += libspool.a
libspool_a_SOURCES = \
	src/spool/budget.c src/spool/budget.h \
	src/spool/catalog.c src/spool/catalog.h \
	src/spool/disk.c src/spool/disk.h \
	src/spool/file.h \
	src/spool/file_changes.c \
	src/spool/file_reads.c \
	src/spool/file_system.c src/spool/file_system.h \
	src/spool/folder.c src/spool/folder.h \
	src/spool/format.c src/spool/format.h \
	src/spool/handle.c src/spool/handle.h \
	src/spool/health.c src/spool/health.h \
	src/spool/obstacles.c \
	src/spool/packs.c src/spool/packs.h \
	src/spool/queue.c src/spool/queue.h \
	src/spool/readers.c src/spool/readers.h \
	src/spool/recovery.c \
	src/spool/repair.c src/spool/repair.h \
	src/spool/space.c src/spool/space.h \
	src/spool/spool.c src/spool/spool.h \
	src/spool/state.h \
	src/spool/writer.c src/spool/writer.h

check_PROGRAMS += tests/unit/spool_test
TESTS += tests/unit/spool_test
tests_unit_spool_test_LDADD = $(UNIT_LDADD)
tests_unit_spool_test_SOURCES = \
	tests/unit/spool/churn.c tests/unit/spool/churn.h \
	tests/unit/spool/churn_test.c \
	tests/unit/spool/damage_test.c \
	tests/unit/spool/fault_test.c \
	tests/unit/spool/file_test.c \
	tests/unit/spool/format_test.c \
	tests/unit/spool/rig.c tests/unit/spool/rig.h \
	tests/unit/spool/space_test.c \
	tests/unit/spool/spool_test.c \
	tests/unit/spool/writer_test.c
EXTRA_DIST += tests/unit/spool/fixture-v1
