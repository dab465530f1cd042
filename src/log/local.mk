noinst_LIBRARIES += liblog.a
liblog_a_SOURCES = \
	src/log/file.c src/log/file.h \
	src/log/filter.c src/log/filter.h \
	src/log/format.c src/log/format.h \
	src/log/incidents.c src/log/incidents.h \
	src/log/reason.c src/log/reason.h \
	src/log/record.h \
	src/log/report.c src/log/report.h \
	src/log/tail.c src/log/tail.h \
	src/log/text.c src/log/text.h \
	src/log/top.c src/log/top.h \
	src/log/usage.c src/log/usage.h \
	src/log/writer.c src/log/writer.h

check_PROGRAMS += tests/unit/log_test
TESTS += tests/unit/log_test
tests_unit_log_test_LDADD = $(UNIT_LDADD)
tests_unit_log_test_SOURCES = \
	tests/unit/log/format_test.c \
	tests/unit/log/report_test.c \
	tests/unit/log/writer_test.c
