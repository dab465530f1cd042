noinst_LIBRARIES += libadmin.a
libadmin_a_SOURCES = \
	src/admin/admin.h \
	src/admin/advice.c src/admin/advice.h \
	src/admin/answer.c src/admin/answer.h \
	src/admin/commands.c src/admin/commands.h \
	src/admin/control.c src/admin/control.h \
	src/admin/control_socket.c src/admin/control_socket.h \
	src/admin/history.c src/admin/history.h \
	src/admin/lease.c src/admin/lease.h \
	src/admin/lifetime.c src/admin/lifetime.h \
	src/admin/lifetime_record.c src/admin/lifetime_record.h \
	src/admin/metrics.c src/admin/metrics.h \
	src/admin/objects.c \
	src/admin/pac.c src/admin/pac.h \
	src/admin/page_guard.c src/admin/page_guard.h \
	src/admin/pages.c src/admin/pages.h \
	src/admin/preset_hosts.c src/admin/preset_hosts.h \
	src/admin/reach.h \
	src/admin/stats.c src/admin/stats.h \
	src/admin/status_page.c src/admin/status_page.h \
	src/admin/subject.c src/admin/subject.h \
	src/admin/tail_command.c \
	src/admin/usage_json.c src/admin/usage_json.h \
	src/admin/why.c

nodist_libadmin_a_SOURCES = src/admin/status_html.c
CLEANFILES += src/admin/status_html.c
EXTRA_DIST += src/admin/status.html

src/admin/status_html.c: src/admin/status.html
	$(AM_V_GEN)$(EMBED_TEXT) <$(srcdir)/src/admin/status.html && mv $@.part $@

check_PROGRAMS += tests/unit/admin_test
TESTS += tests/unit/admin_test
tests_unit_admin_test_LDADD = $(UNIT_LDADD)
tests_unit_admin_test_SOURCES = \
	tests/unit/admin/history_test.c \
	tests/unit/admin/lifetime_test.c \
	tests/unit/admin/page_guard_test.c
