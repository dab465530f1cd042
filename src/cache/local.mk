noinst_LIBRARIES += libcache.a
libcache_a_SOURCES = \
	src/cache/block.h \
	src/cache/cache.c src/cache/cache.h \
	src/cache/directory.c src/cache/directory.h \
	src/cache/lock.c src/cache/lock.h \
	src/cache/fill.c src/cache/fill.h \
	src/cache/handle.c src/cache/handle.h \
	src/cache/id.h \
	src/cache/index.c src/cache/index.h \
	src/cache/inventory.c \
	src/cache/keeper.c src/cache/keeper.h \
	src/cache/label.c src/cache/label.h \
	src/cache/ledger.c src/cache/ledger.h \
	src/cache/load.c src/cache/load.h \
	src/cache/lookup.c src/cache/lookup.h \
	src/cache/notes.c src/cache/notes.h \
	src/cache/object.c src/cache/object.h \
	src/cache/object_state.h \
	src/cache/outcome.c src/cache/outcome.h \
	src/cache/purge.h \
	src/cache/reader.c src/cache/reader.h \
	src/cache/residents.c src/cache/residents.h \
	src/cache/response.c src/cache/response.h \
	src/cache/rules.c src/cache/rules.h \
	src/cache/screening.c src/cache/screening.h \
	src/cache/state.h \
	src/cache/store.c src/cache/store.h \
	src/cache/supply.c src/cache/supply.h \
	src/cache/window.c src/cache/window.h

check_PROGRAMS += tests/unit/cache_test
TESTS += tests/unit/cache_test
tests_unit_cache_test_LDADD = $(UNIT_LDADD)
tests_unit_cache_test_SOURCES = \
	tests/unit/cache/directory_test.c \
	tests/unit/cache/label_test.c \
	tests/unit/cache/rules_test.c \
	tests/unit/config/fixture.c tests/unit/config/fixture.h
