# Scenario tests drive the built programs. Only some: make check-scenarios PYTEST_FLAGS="-k range"
EXTRA_DIST += tests/scenario contrib/quickstart

# Debian's pytest belongs to Debian's Python, whichever python3 comes first in PATH.
PYTHON3 = /usr/bin/python3
# Most scenarios wait rather than compute, so more of them run at once than there are cores.
PYTEST_JOBS = 6
RUN_PYTEST = LARDER_BUILD_DIR='$(abs_builddir)' PYTHONDONTWRITEBYTECODE=1 \
	$(PYTHON3) -m pytest '$(abs_srcdir)/tests/scenario' -q

.PHONY: check-programs check-scenarios check-long-scenarios

# With all-am, since "make -j all check-programs" would build each library twice at once.
check-programs: all-am $(check_PROGRAMS) $(check_DATA)

check-local: check-TESTS all-am
	@grep -H '%: Checks: ' $(TEST_LOGS)
	$(AM_V_at)$(RUN_PYTEST) -n $(PYTEST_JOBS) $(PYTEST_FLAGS)

check-scenarios: all $(check_DATA)
	$(AM_V_at)$(RUN_PYTEST) -n $(PYTEST_JOBS) $(PYTEST_FLAGS)

check-long-scenarios: all $(check_DATA)
	$(AM_V_at)$(srcdir)/contrib/quickstart install long package
	$(AM_V_at)$(RUN_PYTEST) -m long $(PYTEST_FLAGS)

dist-hook:
	find '$(distdir)' -name __pycache__ -prune -exec rm -r {} +
