noinst_LIBRARIES += libcache.a
libcache_a_SOURCES = \
	src/cache/admission.c src/cache/admission.h \
	src/cache/block.h \
	src/cache/cache.c src/cache/cache.h \
	src/cache/compaction.c src/cache/compaction.h \
	src/cache/coverage.c src/cache/coverage.h \
	src/cache/directory.c src/cache/directory.h \
	src/cache/fill.c src/cache/fill.h \
	src/cache/fill_state.h \
	src/cache/flow_control.c src/cache/flow_control.h \
	src/cache/handle.c src/cache/handle.h \
	src/cache/hooks.h \
	src/cache/id.h \
	src/cache/index.c src/cache/index.h \
	src/cache/index_file.c src/cache/index_file.h \
	src/cache/inventory.c src/cache/inventory.h \
	src/cache/job.h \
	src/cache/keeper.c src/cache/keeper.h \
	src/cache/load.c src/cache/load.h \
	src/cache/lock.c src/cache/lock.h \
	src/cache/lookup.c src/cache/lookup.h \
	src/cache/maintenance.c src/cache/maintenance.h \
	src/cache/metadata.c src/cache/metadata.h \
	src/cache/notes.c src/cache/notes.h \
	src/cache/object.c src/cache/object.h \
	src/cache/object_state.h \
	src/cache/object_table.c src/cache/object_table.h \
	src/cache/outcome.c src/cache/outcome.h \
	src/cache/purge.c src/cache/purge.h \
	src/cache/reader.c src/cache/reader.h \
	src/cache/response.c src/cache/response.h \
	src/cache/roster.c src/cache/roster.h \
	src/cache/rules.c src/cache/rules.h \
	src/cache/save.c src/cache/save.h \
	src/cache/slow_reads.c src/cache/slow_reads.h \
	src/cache/state.h \
	src/cache/succession.c \
	src/cache/volume.c src/cache/volume.h \
	src/cache/writeback.c src/cache/writeback.h \
	src/cache/media/media.c src/cache/media/media.h \
	src/cache/media/viewer.c src/cache/media/viewer.h \
	src/cache/media/window.c src/cache/media/window.h

check_PROGRAMS += tests/unit/cache_test
TESTS += tests/unit/cache_test
tests_unit_cache_test_LDADD = $(UNIT_LDADD)
tests_unit_cache_test_SOURCES = \
	tests/unit/cache/directory_test.c \
	tests/unit/cache/flow_control_test.c \
	tests/unit/cache/metadata_test.c \
	tests/unit/cache/rules_test.c \
	tests/unit/config/fixture.c tests/unit/config/fixture.h
