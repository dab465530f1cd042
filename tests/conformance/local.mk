# "make conformance" runs the public suite http-cache-tests against the daemon.
EXTRA_DIST += tests/conformance/adapter.mjs tests/conformance/exceptions.toml \
	tests/conformance/run.py

CONFORMANCE_VERSION = 0.4.5
CONFORMANCE_DIR = $(abs_builddir)/conformance-$(CONFORMANCE_VERSION)

$(CONFORMANCE_DIR)/installed:
	@command -v npm >/dev/null || $(srcdir)/contrib/quickstart install conformance
	npm install --prefix '$(CONFORMANCE_DIR)' --ignore-scripts --no-save --no-package-lock \
		--no-audit --no-fund --no-update-notifier http-cache-tests@$(CONFORMANCE_VERSION)
	touch '$@'

.PHONY: conformance
conformance: larder$(EXEEXT) larderctl$(EXEEXT) $(CONFORMANCE_DIR)/installed
	$(AM_V_at)LARDER_BUILD_DIR='$(abs_builddir)' PYTHONDONTWRITEBYTECODE=1 \
		PYTHONPATH='$(abs_srcdir)/tests/scenario' \
		$(PYTHON3) '$(abs_srcdir)/tests/conformance/run.py' '$(CONFORMANCE_DIR)'
