noinst_LIBRARIES += libsim.a
libsim_a_SOURCES = \
	src/sim/advice.c src/sim/advice.h \
	src/sim/bound.c \
	src/sim/chart.c src/sim/chart.h \
	src/sim/columns.c src/sim/columns.h \
	src/sim/data.c \
	src/sim/documents.c src/sim/documents.h \
	src/sim/events.c \
	src/sim/extensions.c src/sim/extensions.h \
	src/sim/figures.c src/sim/figures.h \
	src/sim/input.c src/sim/input.h \
	src/sim/json_lines.c src/sim/json_lines.h \
	src/sim/key_map.c src/sim/key_map.h \
	src/sim/latency.c src/sim/latency.h \
	src/sim/lines.c src/sim/lines.h \
	src/sim/logs.c src/sim/logs.h \
	src/sim/names.c src/sim/names.h \
	src/sim/notes.c src/sim/notes.h \
	src/sim/opt.c \
	src/sim/options.c src/sim/options.h \
	src/sim/output.h \
	src/sim/progress.c src/sim/progress.h \
	src/sim/record.c src/sim/record.h \
	src/sim/replay.c src/sim/replay.h \
	src/sim/report.c \
	src/sim/source.c src/sim/source.h \
	src/sim/study.c src/sim/study.h \
	src/sim/table.c \
	src/sim/trace.c src/sim/trace.h \
	src/sim/values.c src/sim/values.h \
	src/sim/workload.c src/sim/workload.h

nodist_libsim_a_SOURCES = src/sim/report_css.c
CLEANFILES += src/sim/report_css.c
EXTRA_DIST += src/sim/report.css

src/sim/report_css.c: src/sim/report.css
	$(AM_V_GEN)$(EMBED_TEXT) <$(srcdir)/src/sim/report.css && mv $@.part $@

SIM_LDADD = libsim.a libpolicy.a libbase.a $(ARCHIVE_LIBS) $(DEPENDENCIES_LIBS) -lm

bin_PROGRAMS += larder-sim
larder_sim_SOURCES = src/sim/main.c
larder_sim_LDADD = $(SIM_LDADD)
dist_man_MANS += man/larder-sim.1

check_PROGRAMS += tests/unit/sim_test
TESTS += tests/unit/sim_test
tests_unit_sim_test_LDADD = libunit.a $(SIM_LDADD) $(CHECK_LIBS)
tests_unit_sim_test_SOURCES = \
	tests/unit/sim/documents_test.c \
	tests/unit/sim/events_test.c \
	tests/unit/sim/formats_test.c \
	tests/unit/sim/input_test.c \
	tests/unit/sim/loading.c tests/unit/sim/loading.h \
	tests/unit/sim/replay_test.c \
	tests/unit/sim/values_test.c

EXTRA_DIST += tests/bench/simulator.py

.PHONY: bench-sim
bench-sim: larder-sim$(EXEEXT)
	$(PYTHON3) $(srcdir)/tests/bench/simulator.py ./larder-sim$(EXEEXT)
