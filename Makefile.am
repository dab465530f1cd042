# One Makefile for the whole tree. Each folder lists its own files in a local.mk.

AM_CPPFLAGS = -include config.h -I$(srcdir)/src -I$(srcdir)/tests \
	-DSYSCONFDIR='"$(sysconfdir)"' $(DEPENDENCIES_CFLAGS) $(SYSTEMD_CFLAGS) $(CHECK_CFLAGS)
AM_CFLAGS = -std=c11 -pthread -Wall -Wextra -Wshadow -Wformat=2 -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla $(WERROR_CFLAGS) $(HARDENING_CFLAGS) $(SANITIZER_CFLAGS)
AM_LDFLAGS = $(HARDENING_LDFLAGS) $(SANITIZER_LDFLAGS)
ARFLAGS = cr

# Each library stands before those that it uses.
LDADD = libadmin.a libserver.a libtransaction.a libfetch.a libupstream.a liblog.a libaccess.a \
	libcache.a libspool.a libnet.a libsettings.a libpolicy.a libhttp.a libbase.a \
	$(DEPENDENCIES_LIBS) $(SYSTEMD_LIBS) -lm
UNIT_LDADD = libunit.a $(LDADD) $(CHECK_LIBS)

bin_PROGRAMS =
sbin_PROGRAMS =
noinst_LIBRARIES =
check_LIBRARIES = libunit.a
check_PROGRAMS =
EXTRA_PROGRAMS =
TESTS =
BUILT_SOURCES =
CLEANFILES =
dist_man_MANS =
EXTRA_DIST = LICENSE README.md docs
EXTRA_DIST += contrib/Containerfile contrib/Containerfile.dockerignore contrib/container.conf

libunit_a_SOURCES = tests/unit/unit.c tests/unit/unit.h

# Turns a text file, on its input, into a C string that is named after the target.
EMBED_TEXT = $(MKDIR_P) $(@D) && { \
	echo "const unsigned char $$(basename $@ .c)[] = {" && \
	od -An -v -tu1 | sed 's/[0-9][0-9]*/&,/g' && echo '0};'; } >$@.part

include src/base/local.mk
include src/http/local.mk
include src/policy/local.mk
include src/config/local.mk
include src/net/local.mk
include src/spool/local.mk
include src/cache/local.mk
include src/access/local.mk
include src/log/local.mk
include src/upstream/local.mk
include src/fetch/local.mk
include src/transaction/local.mk
include src/server/local.mk
include src/admin/local.mk
include src/daemon/local.mk
include src/ctl/local.mk
include src/sim/local.mk
include tests/scenario/local.mk
include tests/clients/local.mk
include tests/faults/local.mk
include tests/conformance/local.mk
include tests/fuzz/local.mk
include tests/bench/local.mk
include contrib/local.mk
