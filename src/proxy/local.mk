noinst_LIBRARIES += libproxy.a

# Clients, fetches and the workers that run them
libproxy_a_SOURCES = \
	src/proxy/admit.c \
	src/proxy/ask.c \
	src/proxy/assess.c src/proxy/assess.h \
	src/proxy/client.c src/proxy/client.h \
	src/proxy/connect.c \
	src/proxy/consult.c \
	src/proxy/exchange.c src/proxy/exchange.h \
	src/proxy/fetch.c src/proxy/fetch.h \
	src/proxy/fetch_state.h \
	src/proxy/judge.c \
	src/proxy/local.c \
	src/proxy/mend.c \
	src/proxy/problem.c src/proxy/problem.h \
	src/proxy/proxy.c src/proxy/proxy.h \
	src/proxy/quota.c src/proxy/quota.h \
	src/proxy/receive.c \
	src/proxy/redirect.c \
	src/proxy/reply.c src/proxy/reply.h \
	src/proxy/reply_stored.c \
	src/proxy/request.c src/proxy/request.h \
	src/proxy/send.c \
	src/proxy/setup.c src/proxy/setup.h \
	src/proxy/site.h \
	src/proxy/step.h \
	src/proxy/upload.c src/proxy/upload.h \
	src/proxy/worker.c src/proxy/worker.h

# Who may do what, and what cache.rules say
libproxy_a_SOURCES += \
	src/proxy/access.c src/proxy/access.h \
	src/proxy/htpasswd.c src/proxy/htpasswd.h \
	src/proxy/passwords.c src/proxy/passwords.h \
	src/proxy/rules.c src/proxy/rules.h

check_PROGRAMS += tests/unit/rules_test
TESTS += tests/unit/rules_test
tests_unit_rules_test_LDADD = $(UNIT_LDADD)
tests_unit_rules_test_SOURCES = \
	tests/unit/config/fixture.c tests/unit/config/fixture.h \
	tests/unit/proxy/access_test.c \
	tests/unit/proxy/passwords_test.c \
	tests/unit/proxy/rules_test.c

# Reaching origins and parents
libproxy_a_SOURCES += \
	src/proxy/detour.c \
	src/proxy/dial.c src/proxy/dial.h \
	src/proxy/dialer.c src/proxy/dialer.h \
	src/proxy/parents.c src/proxy/parents.h \
	src/proxy/pipes.c src/proxy/pipes.h \
	src/proxy/tunnel.c src/proxy/tunnel.h

# The access log and traffic figures
libproxy_a_SOURCES += \
	src/proxy/log_file.c src/proxy/log_file.h \
	src/proxy/log_format.c src/proxy/log_format.h \
	src/proxy/log_text.c src/proxy/log_text.h \
	src/proxy/log_writer.c src/proxy/log_writer.h \
	src/proxy/report.c src/proxy/report.h \
	src/proxy/top_hosts.c src/proxy/top_hosts.h

check_PROGRAMS += tests/unit/report_test
TESTS += tests/unit/report_test
tests_unit_report_test_LDADD = $(UNIT_LDADD)
tests_unit_report_test_SOURCES = \
	tests/unit/proxy/log_format_test.c \
	tests/unit/proxy/log_writer_test.c \
	tests/unit/proxy/report_test.c
