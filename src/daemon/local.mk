sbin_PROGRAMS += larder
larder_SOURCES = \
	src/daemon/account.c src/daemon/account.h \
	src/daemon/channel.c src/daemon/channel.h \
	src/daemon/check.c src/daemon/check.h \
	src/daemon/disks.c src/daemon/disks.h \
	src/daemon/idle.c src/daemon/idle.h \
	src/daemon/inheritance.c src/daemon/inheritance.h \
	src/daemon/lineage.c src/daemon/lineage.h \
	src/daemon/main.c \
	src/daemon/parts.c \
	src/daemon/reload.c \
	src/daemon/run.c \
	src/daemon/service.h \
	src/daemon/sockets.c src/daemon/sockets.h \
	src/daemon/start.c \
	src/daemon/state_dir.c src/daemon/state_dir.h \
	src/daemon/successor.c src/daemon/successor.h \
	src/daemon/systemd.c src/daemon/systemd.h \
	src/daemon/upgrade.c \
	src/daemon/watchdog.c src/daemon/watchdog.h

dist_man_MANS += man/larder.8
