noinst_LIBRARIES += libhttp.a
libhttp_a_SOURCES = \
	src/http/bearer.c src/http/bearer.h \
	src/http/body.c src/http/body.h \
	src/http/coding.c src/http/coding.h \
	src/http/credentials.c src/http/credentials.h \
	src/http/date.c src/http/date.h \
	src/http/directives.c \
	src/http/extent.c src/http/extent.h \
	src/http/forward.c src/http/forward.h \
	src/http/framing.c src/http/framing.h \
	src/http/freshness.c src/http/freshness.h \
	src/http/hop.c src/http/hop.h \
	src/http/lines.c src/http/lines.h \
	src/http/message.c src/http/message.h \
	src/http/parse_request.c \
	src/http/parse_response.c \
	src/http/problem.c src/http/problem.h \
	src/http/proxy_protocol.c src/http/proxy_protocol.h \
	src/http/range.c src/http/range.h \
	src/http/status_line.c src/http/status_line.h \
	src/http/storage.c src/http/storage.h \
	src/http/syntax.c src/http/syntax.h \
	src/http/url.c src/http/url.h \
	src/http/validation.c src/http/validation.h \
	src/http/vary.c

check_PROGRAMS += tests/unit/http_test
TESTS += tests/unit/http_test
tests_unit_http_test_LDADD = $(UNIT_LDADD)
tests_unit_http_test_SOURCES = \
	tests/unit/http/body_test.c \
	tests/unit/http/date_test.c \
	tests/unit/http/freshness_test.c \
	tests/unit/http/lines_test.c \
	tests/unit/http/proxy_protocol_test.c \
	tests/unit/http/range_test.c \
	tests/unit/http/request_test.c \
	tests/unit/http/response_test.c \
	tests/unit/http/storage_test.c \
	tests/unit/http/url_test.c \
	tests/unit/http/validation_test.c \
	tests/unit/http/vary_test.c \
	tests/unit/http/heads.c tests/unit/http/heads.h
