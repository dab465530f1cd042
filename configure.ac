AC_INIT([Larder], [1.2.0], [], [larder])
AC_CONFIG_SRCDIR([src/base/slice.h])
AC_CONFIG_AUX_DIR([.autotools])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Werror])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_USE_SYSTEM_EXTENSIONS
AC_SYS_LARGEFILE
AM_PROG_AR
AC_PROG_RANLIB
PKG_PROG_PKG_CONFIG

PKG_CHECK_MODULES([DEPENDENCIES],
    [libevent_core >= 2.1 libconfig libcares libxxhash >= 0.8 openssl >= 3 zlib libcrypt jansson dnl
     libnghttp2 libpcre2-8 libgcrypt libidn2])
dnl Only larder-sim and its tests link this.
PKG_CHECK_MODULES([ARCHIVE], [libarchive >= 3.3.3],
    [DEPENDENCIES_CFLAGS="$DEPENDENCIES_CFLAGS $ARCHIVE_CFLAGS"])
AC_CHECK_LIB([http_parser], [http_parser_execute],
    [DEPENDENCIES_LIBS="$DEPENDENCIES_LIBS -lhttp_parser"],
    [AC_MSG_ERROR([http-parser is missing (Debian: libhttp-parser-dev)])])
PKG_CHECK_MODULES([SYSTEMD], [libsystemd],
    [AC_DEFINE([HAVE_SYSTEMD], [1], [Define to speak systemd's notify and socket protocols.])],
    [AC_MSG_NOTICE([libsystemd is missing: no Type=notify or socket activation])])
PKG_CHECK_MODULES([CHECK], [check >= 0.13], [have_check=yes],
    [AC_MSG_WARN([Check is missing: "make check" needs it (Debian: check)])])

dnl The shared xxHash library can pick the widest vector unit at run time on x86.
AC_CHECK_LIB([xxhash], [XXH3_64bits_withSeed_dispatch],
    [AC_CHECK_HEADERS([xxh_x86dispatch.h])])

dnl LARDER_TRY_FLAG(VARIABLE, FLAG) appends FLAG where the compiler and linker accept it.
AC_DEFUN([LARDER_TRY_FLAG], [
    AC_MSG_CHECKING([whether $CC accepts $2])
    saved_CFLAGS=$CFLAGS
    CFLAGS="$CFLAGS -Werror $2"
    AC_LINK_IFELSE([AC_LANG_PROGRAM([[#include <string.h>]])],
        [AC_MSG_RESULT([yes]); $1="$$1 $2"], [AC_MSG_RESULT([no])])
    CFLAGS=$saved_CFLAGS])

AC_ARG_ENABLE([sanitizers],
    [AS_HELP_STRING([--enable-sanitizers=LIST], [build with address,undefined or with thread])])
AS_CASE([$enable_sanitizers],
    [''|no], [LARDER_TRY_FLAG([HARDENING_CFLAGS], [-D_FORTIFY_SOURCE=2])],
    [yes], [AC_MSG_ERROR([--enable-sanitizers needs a list, such as address,undefined])],
    [SANITIZER_CFLAGS="-fsanitize=$enable_sanitizers -fno-sanitize-recover=all"
     SANITIZER_CFLAGS="$SANITIZER_CFLAGS -fno-omit-frame-pointer"])
LARDER_TRY_FLAG([HARDENING_CFLAGS], [-fstack-protector-strong])
LARDER_TRY_FLAG([HARDENING_CFLAGS], [-fstack-clash-protection])
LARDER_TRY_FLAG([HARDENING_CFLAGS], [-fcf-protection])
LARDER_TRY_FLAG([HARDENING_CFLAGS], [-fPIE])
LARDER_TRY_FLAG([HARDENING_LDFLAGS], [-pie])
LARDER_TRY_FLAG([HARDENING_LDFLAGS], [-Wl,-z,relro,-z,now,-z,noexecstack])
LARDER_TRY_FLAG([HARDENING_LDFLAGS], [-Wl,--as-needed])
dnl The tests start thousands of processes, and each is a fifth cheaper with one copy of the
dnl sanitizers' runtime and no relocations. Clang knows no such flags, and needs none.
AS_CASE([$enable_sanitizers], [*address*],
    [LARDER_TRY_FLAG([SANITIZER_LDFLAGS],
        [-fsanitize=$enable_sanitizers -static-libasan -static-libubsan -no-pie])])
AC_SUBST([HARDENING_CFLAGS])
AC_SUBST([HARDENING_LDFLAGS])
AC_SUBST([SANITIZER_CFLAGS])
AC_SUBST([SANITIZER_LDFLAGS])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR_CFLAGS], [-Werror])])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
