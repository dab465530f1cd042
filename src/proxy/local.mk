noinst_LIBRARIES += libproxy.a
libproxy_a_SOURCES = \
	src/proxy/admit.c \
	src/proxy/ask.c \
	src/proxy/assess.c src/proxy/assess.h \
	src/proxy/client.c src/proxy/client.h \
	src/proxy/connect.c \
	src/proxy/consult.c \
	src/proxy/detour.c \
	src/proxy/exchange.c src/proxy/exchange.h \
	src/proxy/fetch.c src/proxy/fetch.h \
	src/proxy/fetch_state.h \
	src/proxy/judge.c \
	src/proxy/local.c \
	src/proxy/mend.c \
	src/proxy/proxy.c src/proxy/proxy.h \
	src/proxy/receive.c \
	src/proxy/redirect.c \
	src/proxy/reply.c src/proxy/reply.h \
	src/proxy/reply_stored.c \
	src/proxy/request.c src/proxy/request.h \
	src/proxy/send.c \
	src/proxy/site.h \
	src/proxy/step.h \
	src/proxy/upload.c src/proxy/upload.h \
	src/proxy/worker.c src/proxy/worker.h
