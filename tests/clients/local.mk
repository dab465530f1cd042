# Real package managers and container tools. Only some: make check-clients PYTEST_FLAGS="-k pip"
EXTRA_DIST += tests/clients

.PHONY: check-clients

check-clients: all
	$(AM_V_at)$(srcdir)/contrib/quickstart install clients
	$(AM_V_at)LARDER_BUILD_DIR='$(abs_builddir)' PYTHONDONTWRITEBYTECODE=1 \
		$(PYTHON3) -m pytest '$(abs_srcdir)/tests/clients' -q -n 3 $(PYTEST_FLAGS)
