# Benchmarks want an idle machine with two cores. Part of one: make bench-peers BENCH_FLAGS=--help
EXTRA_DIST += \
	tests/bench/connect_shim.c \
	tests/bench/load.py \
	tests/bench/long_link.py \
	tests/bench/other_build.py \
	tests/bench/peers.py \
	tests/bench/profile_report.py \
	tests/bench/requests.lua \
	tests/bench/scale.py \
	tests/bench/secure_load.py \
	tests/bench/servers.py \
	tests/bench/shares.py \
	tests/bench/slow_disk.py \
	tests/bench/spool_use.py \
	tests/bench/stock.py \
	tests/bench/timetable.py \
	tests/bench/two_workers.py

RUN_BENCHMARK = LARDER_BUILD_DIR='$(abs_builddir)' PYTHONDONTWRITEBYTECODE=1 $(PYTHON3)

.PHONY: bench bench-packages bench-peers bench-link bench-shares bench-scale bench-long bench-against

# One after another, even under make -j.
bench:
	$(MAKE) $(AM_MAKEFLAGS) bench-peers
	$(MAKE) $(AM_MAKEFLAGS) bench-link
	$(MAKE) $(AM_MAKEFLAGS) bench-shares
	$(MAKE) $(AM_MAKEFLAGS) bench-scale
	$(MAKE) $(AM_MAKEFLAGS) bench-sim
	$(MAKE) $(AM_MAKEFLAGS) bench-auto

bench-packages:
	@$(srcdir)/contrib/quickstart install bench

CLEANFILES += tests/bench/connect_shim.so
tests/bench/connect_shim.so: tests/bench/connect_shim.c config.h
	@$(MKDIR_P) tests/bench
	$(AM_V_CCLD)$(CC) -std=c11 -include config.h -O2 -Wall -Wextra $(WERROR_CFLAGS) \
		-shared -fPIC -o $@ '$(srcdir)/tests/bench/connect_shim.c'

bench-peers: all bench-packages tests/bench/connect_shim.so
	$(AM_V_at)$(RUN_BENCHMARK) $(srcdir)/tests/bench/peers.py $(BENCH_FLAGS)

bench-scale: all bench-packages tests/faults/disk_shim.so
	$(AM_V_at)$(RUN_BENCHMARK) $(srcdir)/tests/bench/scale.py $(BENCH_FLAGS)

bench-long: all bench-packages tests/faults/disk_shim.so
	$(AM_V_at)$(RUN_BENCHMARK) $(srcdir)/tests/bench/scale.py --long

bench-link: all bench-packages
	$(AM_V_at)$(RUN_BENCHMARK) $(srcdir)/tests/bench/long_link.py $(BENCH_FLAGS)

bench-shares: all bench-packages
	$(AM_V_at)$(RUN_BENCHMARK) $(srcdir)/tests/bench/shares.py

# What a change costs: make bench-against OTHER=/path/to/the/build/before/it
bench-against: all bench-packages
	$(AM_V_at)$(RUN_BENCHMARK) $(srcdir)/tests/bench/other_build.py '$(OTHER)' $(BENCH_FLAGS)
