# The library that scenarios and benchmarks preload. It is never built with a sanitizer.
check_DATA = tests/faults/disk_shim.so
CLEANFILES += tests/faults/disk_shim.so
EXTRA_DIST += tests/faults/disk_shim.c

tests/faults/disk_shim.so: tests/faults/disk_shim.c config.h
	@$(MKDIR_P) tests/faults
	$(AM_V_CCLD)$(CC) -std=c11 -include config.h -O2 -g -Wall -Wextra $(WERROR_CFLAGS) \
		-shared -fPIC -o $@ '$(srcdir)/tests/faults/disk_shim.c' -ldl

# The long part of the tests: docs/reliability.md. One step after another, and all of them.
.PHONY: check-long check-threads
check-long:
	@failed=; for step in check-long-scenarios check-threads fuzz; do \
		$(MAKE) $(AM_MAKEFLAGS) $$step || failed="$$failed $$step"; \
	done; test -z "$$failed" || { echo "check-long: failed:$$failed" >&2; exit 1; }

check-threads:
	$(MKDIR_P) thread-sanitizer
	cd thread-sanitizer && { test -f Makefile || '$(abs_srcdir)/configure' --quiet \
		--enable-sanitizers=thread CFLAGS='-O1 -g1'; }
	$(MAKE) $(AM_MAKEFLAGS) -C thread-sanitizer check-scenarios
