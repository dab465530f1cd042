noinst_LIBRARIES += libnet.a
libnet_a_SOURCES = \
	src/net/client_hello.c src/net/client_hello.h \
	src/net/connection.c src/net/connection.h \
	src/net/connector.c src/net/connector.h \
	src/net/http2.c src/net/http2.h \
	src/net/layer.h \
	src/net/listener.c src/net/listener.h \
	src/net/loop.c src/net/loop.h \
	src/net/pool.c src/net/pool.h \
	src/net/table.c src/net/table.h

# Names. Only resolver.h is for other folders.
libnet_a_SOURCES += \
	src/net/answer.c src/net/answer.h \
	src/net/dns.c src/net/dns.h \
	src/net/dns_message.c src/net/dns_message.h \
	src/net/hosts.c src/net/hosts.h \
	src/net/inquiry.c src/net/inquiry.h \
	src/net/job.c src/net/job.h \
	src/net/name_sources.c src/net/name_sources.h \
	src/net/nsswitch.c src/net/nsswitch.h \
	src/net/resolver.c src/net/resolver.h \
	src/net/search_list.c src/net/search_list.h \
	src/net/watched_file.c src/net/watched_file.h

# TLS. Only tls.h is for other folders.
libnet_a_SOURCES += \
	src/net/authority.c \
	src/net/certificate.c src/net/certificate.h \
	src/net/own_ca.c src/net/own_ca.h \
	src/net/roots.c src/net/roots.h \
	src/net/signer.c src/net/signer.h \
	src/net/tls.h \
	src/net/tls_layer.c src/net/tls_layer.h \
	src/net/trust.c

check_PROGRAMS += tests/unit/net_test
TESTS += tests/unit/net_test
tests_unit_net_test_LDADD = $(UNIT_LDADD)
tests_unit_net_test_SOURCES = \
	tests/unit/net/authority_test.c \
	tests/unit/net/certificates.c tests/unit/net/certificates.h \
	tests/unit/net/connection_test.c \
	tests/unit/net/loop_test.c \
	tests/unit/net/name_server.c tests/unit/net/name_server.h \
	tests/unit/net/resolver_test.c \
	tests/unit/net/rig.c tests/unit/net/rig.h \
	tests/unit/net/tls_test.c
