noinst_LIBRARIES += libnet.a
libnet_a_SOURCES = \
	src/net/connector.c src/net/connector.h \
	src/net/dns.c src/net/dns.h \
	src/net/hosts.c src/net/hosts.h \
	src/net/layer.h \
	src/net/listener.c src/net/listener.h \
	src/net/loop.c src/net/loop.h \
	src/net/pool.c src/net/pool.h \
	src/net/resolver.c src/net/resolver.h \
	src/net/stream.c src/net/stream.h \
	src/net/table.c src/net/table.h

# TLS. Only tls.h is for other folders.
libnet_a_SOURCES += \
	src/net/authority.c \
	src/net/certificate.c src/net/certificate.h \
	src/net/roots.c src/net/roots.h \
	src/net/signer.c src/net/signer.h \
	src/net/tls.h \
	src/net/tls_layer.c src/net/tls_layer.h \
	src/net/trust.c
