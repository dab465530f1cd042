# The library that scenarios and benchmarks preload. It is never built with a sanitizer.
check_DATA = tests/faults/disk_shim.so
CLEANFILES += tests/faults/disk_shim.so
EXTRA_DIST += tests/faults/disk_shim.c

tests/faults/disk_shim.so: tests/faults/disk_shim.c config.h
	@$(MKDIR_P) tests/faults
	$(AM_V_CCLD)$(CC) -std=c11 -include config.h -O2 -g -Wall -Wextra $(WERROR_CFLAGS) \
		-shared -fPIC -o $@ '$(srcdir)/tests/faults/disk_shim.c' -ldl
