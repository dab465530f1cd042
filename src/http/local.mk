noinst_LIBRARIES += libhttp.a
libhttp_a_SOURCES = \
	src/http/body.c src/http/body.h \
	src/http/date.c src/http/date.h \
	src/http/directives.c \
	src/http/framing.c src/http/framing.h \
	src/http/freshness.c src/http/freshness.h \
	src/http/lines.c src/http/lines.h \
	src/http/message.c src/http/message.h \
	src/http/parse.c \
	src/http/proxy_protocol.c src/http/proxy_protocol.h \
	src/http/range.c src/http/range.h \
	src/http/storage.c src/http/storage.h \
	src/http/syntax.c src/http/syntax.h \
	src/http/url.c src/http/url.h \
	src/http/validation.c src/http/validation.h \
	src/http/vary.c
