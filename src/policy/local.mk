noinst_LIBRARIES += libpolicy.a
libpolicy_a_SOURCES = \
	src/policy/auto.c \
	src/policy/catalog.c src/policy/catalog.h \
	src/policy/driver.h \
	src/policy/entities.c src/policy/entities.h \
	src/policy/expiry.c src/policy/expiry.h \
	src/policy/forecast.c src/policy/forecast.h \
	src/policy/gdsf.c \
	src/policy/generational.c \
	src/policy/heap.c src/policy/heap.h \
	src/policy/history.c src/policy/history.h \
	src/policy/keys.c \
	src/policy/knapsack.c src/policy/knapsack.h \
	src/policy/layout.c \
	src/policy/lifetime.c \
	src/policy/lru.c \
	src/policy/lru_k.c \
	src/policy/lru_min.c \
	src/policy/maintenance.c \
	src/policy/media_type.c src/policy/media_type.h \
	src/policy/memo.c src/policy/memo.h \
	src/policy/partition.c src/policy/partition.h \
	src/policy/pitkow_recker.c \
	src/policy/policy.h \
	src/policy/queue.h \
	src/policy/rbc.c src/policy/rbc.h \
	src/policy/recall.c src/policy/recall.h \
	src/policy/replacement.c src/policy/replacement.h \
	src/policy/s3fifo.c \
	src/policy/saving.c \
	src/policy/size_tree.c src/policy/size_tree.h \
	src/policy/spec.c \
	src/policy/media.c src/policy/media.h \
	src/policy/tdif.c \
	src/policy/waiting_room.c \
	src/policy/what_if.c src/policy/what_if.h

check_PROGRAMS += tests/unit/policy_test
TESTS += tests/unit/policy_test
tests_unit_policy_test_LDADD = $(UNIT_LDADD)
tests_unit_policy_test_SOURCES = \
	tests/unit/policy/arena.c tests/unit/policy/arena.h \
	tests/unit/policy/auto_test.c \
	tests/unit/policy/driver_test.c \
	tests/unit/policy/expiry_test.c \
	tests/unit/policy/forecast_test.c \
	tests/unit/policy/gdsf_test.c \
	tests/unit/policy/handover_test.c \
	tests/unit/policy/knapsack_test.c \
	tests/unit/policy/model.c tests/unit/policy/model.h \
	tests/unit/policy/model_test.c \
	tests/unit/policy/queues_test.c \
	tests/unit/policy/recall_test.c \
	tests/unit/policy/reference_test.c \
	tests/unit/policy/rig.c tests/unit/policy/rig.h \
	tests/unit/policy/spec_test.c \
	tests/unit/policy/media_test.c \
	tests/unit/policy/what_if_test.c \
	tests/unit/policy/williams_test.c

# Rewrites the table in docs/policy-reference.md. It needs the traces in ../shared.
EXTRA_DIST += contrib/policy_claims.py
.PHONY: policy-claims
policy-claims: larder-sim$(EXEEXT)
	/usr/bin/python3 $(srcdir)/contrib/policy_claims.py larder-sim$(EXEEXT) \
		$(srcdir)/../shared/traces $(srcdir)/docs/policy-reference.md

EXTRA_DIST += contrib/auto_holdout.py contrib/auto_targets.py
.PHONY: auto-holdout auto-targets bench-auto
auto-targets: larder-sim$(EXEEXT)
	/usr/bin/python3 $(srcdir)/contrib/auto_targets.py larder-sim$(EXEEXT) \
		$(srcdir)/../shared/traces $(srcdir)/docs/policies.md

auto-holdout: larder-sim$(EXEEXT)
	$(AM_V_at)$(PYTHON3) -B $(srcdir)/contrib/auto_holdout.py $(srcdir)/src/policy \
		$(srcdir)/../shared/traces $(CC) -O2 -pthread -include config.h -I$(srcdir)/src \
		$(larder_sim_OBJECTS) $(SIM_LDADD)

check_PROGRAMS += tests/bench/auto_cost
tests_bench_auto_cost_SOURCES = tests/bench/auto_cost.c
tests_bench_auto_cost_LDADD = libpolicy.a libbase.a $(DEPENDENCIES_LIBS) -lm
bench-auto: tests/bench/auto_cost$(EXEEXT)
	tests/bench/auto_cost$(EXEEXT)

# Prints the figures of resource-based caching that docs/policy-reference.md sums up.
EXTRA_DIST += contrib/rbc_figures.py
.PHONY: rbc-figures
rbc-figures: larder-sim$(EXEEXT)
	/usr/bin/python3 $(srcdir)/contrib/rbc_figures.py larder-sim$(EXEEXT)
