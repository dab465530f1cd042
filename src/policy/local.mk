noinst_LIBRARIES += libpolicy.a
libpolicy_a_SOURCES = \
	src/policy/catalog.c src/policy/catalog.h \
	src/policy/driver.h \
	src/policy/gdsf.c \
	src/policy/heap.c src/policy/heap.h \
	src/policy/layout.c \
	src/policy/maintenance.c \
	src/policy/media_type.c src/policy/media_type.h \
	src/policy/partition.c src/policy/partition.h \
	src/policy/policy.h \
	src/policy/queue.c \
	src/policy/replacement.c src/policy/replacement.h \
	src/policy/saving.c \
	src/policy/spec.c \
	src/policy/waiting_room.c
