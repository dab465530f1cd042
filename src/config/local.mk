noinst_LIBRARIES += libsettings.a
libsettings_a_SOURCES = \
	src/config/checks.c src/config/checks.h \
	src/config/domains_file.c src/config/domains_file.h \
	src/config/environment.c src/config/environment.h \
	src/config/field.c src/config/field.h \
	src/config/files.c src/config/files.h \
	src/config/periods.c src/config/periods.h \
	src/config/presets.c src/config/presets.h \
	src/config/print.c src/config/print.h \
	src/config/reader.c src/config/reader.h \
	src/config/regex.c src/config/regex.h \
	src/config/registries.c src/config/registries.h \
	src/config/settings.c src/config/settings.h \
	src/config/skim.c src/config/skim.h \
	src/config/string_types.c \
	src/config/syntax.c src/config/syntax.h \
	src/config/table.c src/config/table.h \
	src/config/types.c src/config/types.h \
	src/config/warnings.c

# In the order of "all". Those that know their hosts come before those that go by a URL's shape.
PRESET_FILES = \
	etc/presets/cargo.conf etc/presets/conda.conf etc/presets/containers.conf \
	etc/presets/github.conf etc/presets/go.conf etc/presets/huggingface.conf \
	etc/presets/maven.conf etc/presets/nuget.conf \
	etc/presets/python.conf etc/presets/rubygems.conf \
	etc/presets/steam.conf etc/presets/windows.conf \
	etc/presets/npm.conf etc/rules/apk.conf etc/rules/apt.conf etc/rules/dnf.conf
EXTRA_DIST += $(PRESET_FILES)
nodist_libsettings_a_SOURCES = src/config/builtin_presets.c
CLEANFILES += src/config/builtin_presets.c

src/config/builtin_presets.c: $(PRESET_FILES) Makefile
	$(AM_V_GEN)$(MKDIR_P) $(@D) && { \
		echo '#include "config/presets.h"' && \
		echo 'const struct builtin_preset builtin_presets[] = {' && \
		for file in $(PRESET_FILES); do \
			echo "{\"$$(basename $$file .conf)\", (const char *)(const unsigned char[]){" && \
			od -An -v -tu1 "$(srcdir)/$$file" | sed 's/[0-9][0-9]*/&,/g' && echo '0}},' || exit; \
		done && echo '{0}};'; } >$@.part && mv $@.part $@

# larder.conf(5): the template's prose around a reference that is written from the table.
EXTRA_PROGRAMS += src/config/manual
src_config_manual_SOURCES = src/config/manual.c
src_config_manual_LDADD = libsettings.a libpolicy.a libhttp.a libbase.a $(DEPENDENCIES_LIBS) -lm

nodist_man5_MANS = man/larder.conf.5
EXTRA_DIST += man/larder.conf.5.in
CLEANFILES += man/larder.conf.5 src/config/manual$(EXEEXT)

man/larder.conf.5: man/larder.conf.5.in src/config/manual$(EXEEXT) Makefile
	$(AM_V_GEN)$(MKDIR_P) man && src/config/manual$(EXEEXT) >$@.settings && \
	sed -e 's|[@]sysconfdir[@]|$(sysconfdir)|g' -e 's|[@]VERSION[@]|$(VERSION)|g' \
		-e '/^[@]SETTINGS[@]$$/{' -e 'r $@.settings' -e 'd' -e '}' \
		$(srcdir)/man/larder.conf.5.in >$@.new && \
	rm $@.settings && mv $@.new $@

# Once installed these are the administrator's, so a file that differs is never replaced or removed.
CONFIGURATION_FILES = etc/larder.conf etc/rules/apk.conf etc/rules/apt.conf etc/rules/dnf.conf
EXTRA_DIST += $(CONFIGURATION_FILES)

install-exec-local: install-configuration
uninstall-local: uninstall-configuration
.PHONY: install-configuration uninstall-configuration

install-configuration:
	$(MKDIR_P) "$(DESTDIR)$(sysconfdir)/larder/rules"
	@for file in $(CONFIGURATION_FILES); do \
		target="$(DESTDIR)$(sysconfdir)/larder/$${file#etc/}"; \
		if test -e "$$target" || test -L "$$target"; then echo " keeping $$target"; \
		else echo " installing $$target"; \
			$(INSTALL_DATA) "$(srcdir)/$$file" "$$target" || exit; fi; \
	done

uninstall-configuration:
	@for file in $(CONFIGURATION_FILES); do \
		target="$(DESTDIR)$(sysconfdir)/larder/$${file#etc/}"; \
		if cmp -s "$(srcdir)/$$file" "$$target"; then rm -f "$$target"; fi; \
	done

check_PROGRAMS += tests/unit/config_test
TESTS += tests/unit/config_test
tests_unit_config_test_LDADD = $(UNIT_LDADD)
tests_unit_config_test_SOURCES = \
	tests/unit/config/encodings_test.c \
	tests/unit/config/cgroup_test.c \
	tests/unit/config/domains_file_test.c \
	tests/unit/config/environment_test.c \
	tests/unit/config/example_test.c \
	tests/unit/config/fixture.c tests/unit/config/fixture.h \
	tests/unit/config/mistakes_test.c \
	tests/unit/config/presets_test.c \
	tests/unit/config/settings_test.c \
	tests/unit/config/skim_test.c
