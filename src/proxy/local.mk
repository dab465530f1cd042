noinst_LIBRARIES += libproxy.a

# Clients, fetches and the workers that run them
libproxy_a_SOURCES = \
	src/proxy/problem.c src/proxy/problem.h \
	src/proxy/setup.c src/proxy/setup.h

# Who may do what, and what cache.rules say
libproxy_a_SOURCES += \
	src/proxy/access.h

# Reaching origins and parents
libproxy_a_SOURCES += \
	src/proxy/dial.h

# The access log and traffic figures
libproxy_a_SOURCES += \
	src/proxy/report.h
