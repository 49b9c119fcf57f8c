AC_INIT([fieldpost], [1.1.0])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_SRCDIR([src/cli/main.c])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB

PKG_CHECK_MODULES([COMMON], [libuv >= 1.40 libmodbus >= 3.1.4])
PKG_CHECK_MODULES([DAEMON], [libcjson >= 1.7.13 yaml-0.1 sqlite3 >= 3.24 libsystemd libmicrohttpd >= 0.9.71 openssl])
AC_CHECK_LIB([paho-mqtt3cs], [MQTTClient_connect5], [DAEMON_LIBS="$DAEMON_LIBS -lpaho-mqtt3cs"],
             [AC_MSG_ERROR([paho.mqtt.c with TLS is missing; scripts/install-packages build installs what is needed])])
AC_CHECK_HEADER([csv.h], [], [AC_MSG_ERROR([libcsv is missing; scripts/install-packages build installs what is needed])])
AC_SEARCH_LIBS([dlopen], [dl])
PKG_CHECK_MODULES([CHECK], [check], [have_check=yes], [have_check=no])
AM_CONDITIONAL([HAVE_CHECK], [test "$have_check" = yes])

AC_ARG_VAR([PYTHON], [the Python that runs the system tests and the benchmark @<:@/usr/bin/python3@:>@])
: "${PYTHON:=/usr/bin/python3}"

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings in the source as errors])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])
AC_ARG_ENABLE([sanitizers], [AS_HELP_STRING([--enable-sanitizers], [build with ASan and UBSan])])
AS_IF([test "$enable_sanitizers" = yes],
      [AC_SUBST([SANITIZERS], ["-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer"])])
AC_ARG_ENABLE([fuzzers], [AS_HELP_STRING([--enable-fuzzers], [build the libFuzzer targets; needs CC=clang])])
AS_IF([test "$enable_fuzzers" = yes], [SANITIZERS="$SANITIZERS -fsanitize=fuzzer-no-link"])
AM_CONDITIONAL([FUZZERS], [test "$enable_fuzzers" = yes])

AC_ARG_WITH([systemdsystemunitdir], [AS_HELP_STRING([--with-systemdsystemunitdir=DIR], [where the unit goes])],
            [], [with_systemdsystemunitdir='${prefix}/lib/systemd/system'])
AC_SUBST([systemdsystemunitdir], [$with_systemdsystemunitdir])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
