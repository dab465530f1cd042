bin_PROGRAMS += larderctl
larderctl_SOURCES = \
	src/ctl/call.c src/ctl/call.h \
	src/ctl/main.c \
	src/ctl/summary.c src/ctl/summary.h

dist_man_MANS += man/larderctl.8
