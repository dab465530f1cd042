bin_PROGRAMS += larderctl
larderctl_SOURCES = \
	src/ctl/call.c src/ctl/call.h \
	src/ctl/certificates.c src/ctl/certificates.h \
	src/ctl/child.c src/ctl/child.h \
	src/ctl/environment.c src/ctl/environment.h \
	src/ctl/folder.c src/ctl/folder.h \
	src/ctl/java_store.c src/ctl/java_store.h \
	src/ctl/launch.c src/ctl/launch.h \
	src/ctl/locate.c src/ctl/locate.h \
	src/ctl/main.c \
	src/ctl/nesting.c src/ctl/nesting.h \
	src/ctl/pin.c src/ctl/pin.h \
	src/ctl/private.c src/ctl/private.h \
	src/ctl/private_config.c src/ctl/private_config.h \
	src/ctl/proxy.c src/ctl/proxy.h \
	src/ctl/run.c src/ctl/run.h \
	src/ctl/running.c src/ctl/running.h \
	src/ctl/selection.c src/ctl/selection.h \
	src/ctl/summary.c src/ctl/summary.h \
	src/ctl/survey.c src/ctl/survey.h \
	src/ctl/tail.c src/ctl/tail.h \
	src/ctl/tools.c src/ctl/tools.h

dist_man_MANS += man/larderctl.8
