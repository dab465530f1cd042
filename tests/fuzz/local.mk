# One line for each target. See fuzz.h.
FUZZ_TARGET_FILES = tests/fuzz/fuzz.c tests/fuzz/fuzz.h tests/fuzz/heads.c tests/fuzz/heads.h
FUZZ_TARGET_FILES += tests/fuzz/cache_control_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/chunked_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/client_hello_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/config_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/date_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/http2_client_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/http2_origin_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/label_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/policy_state_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/proxy_header_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/range_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/request_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/response_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/socks_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/spool_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/trace_fuzz.c
FUZZ_TARGET_FILES += tests/fuzz/url_fuzz.c

# Libraries that a target needs beyond LDADD.
FUZZ_LDADD = libsim.a $(ARCHIVE_LIBS)

check_PROGRAMS += tests/fuzz/replay_test
TESTS += tests/fuzz/replay_test
tests_fuzz_replay_test_SOURCES = tests/fuzz/replay.c $(FUZZ_TARGET_FILES)
tests_fuzz_replay_test_LDADD = $(FUZZ_LDADD) $(UNIT_LDADD)

# Only the clang build that "make fuzz" sets up can link this.
EXTRA_PROGRAMS += tests/fuzz/fuzzer
tests_fuzz_fuzzer_SOURCES = tests/fuzz/libfuzzer.c $(FUZZ_TARGET_FILES)
tests_fuzz_fuzzer_LDADD = $(FUZZ_LDADD) $(LDADD)
tests_fuzz_fuzzer_LDFLAGS = $(AM_LDFLAGS) -fsanitize=fuzzer

EXTRA_DIST += tests/fuzz/http.dict tests/fuzz/run tests/fuzz/seeds

# make fuzz [FUZZ_SECONDS=600] [FUZZ_TARGETS="request date"] [FUZZ_JOBS=2]
.PHONY: fuzz
fuzz:
	$(abs_srcdir)/tests/fuzz/run $(abs_builddir)/fuzzing $(FUZZ_TARGETS)
