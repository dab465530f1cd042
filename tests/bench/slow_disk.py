"""Whether a slow disk moves the latency of memory hits."""

import collections
import contextlib
import functools
import itertools
import operator
import os
import signal
import statistics
import struct

from load import check, fetch_and_compare
from servers import BUILD_DIR, MIB, Larder
from timetable import Traffic, run_for_a_second

ROUNDS, HALTED_ROUNDS = 60, 5
HOT_OBJECTS = 100
DELAY_OFFSET, FAULTS_SIZE = 32, 56  # see tests/faults/disk_shim.c

Case = collections.namedtuple("Case", "title delay_ms halt_ms", defaults=(0, 0))
NORMAL = Case("a normal disk")
SLOW = Case("50 ms added to each disk call", delay_ms=50)
# These two show how far chance moves the figures, and what one wait in a worker would do to them.
NORMAL_AGAIN = Case("a normal disk again")
HALTED = Case("the daemon halted for 50 ms in each round", halt_ms=50)

Round = collections.namedtuple("Round", "p99_ms median_ms spool_median_ms")


def stored_targets(count):
    return (("/keep/x", number) for number in itertools.cycle(range(count)))


def new_targets():
    return ((f"/keep/{tag}", 0) for tag in itertools.count())


class Experiment:
    """A daemon with a disk that can be made slow, and its clients. They last as long as `stack`."""

    def __init__(self, stack, origin, small, medium):
        self.larder = larder = Larder(origin, memory=16 * MIB)
        faults = larder.write("faults", "\0" * FAULTS_SIZE)
        larder.environment.update(LD_PRELOAD=str(BUILD_DIR / "tests/faults/disk_shim.so"),
                                  LARDER_FAULTS=str(faults))
        stack.enter_context(larder)
        self.faults = stack.enter_context(open(faults, "r+b", buffering=0))
        fetch_and_compare(larder, "/keep/x", medium, range(medium.count))
        fetch_and_compare(larder, "/keep/x", small, list(range(HOT_OBJECTS)) * 20)
        # The slow disk can just keep up with these reads. The writes queue up behind it.
        self.traffics = [stack.enter_context(contextlib.closing(Traffic(larder, *arguments)))
                         for arguments in ((small, stored_targets(HOT_OBJECTS), 2000),
                                           (medium, stored_targets(medium.count), 50),
                                           (medium, new_targets(), 200))]

    def delay_disk(self, milliseconds):
        os.pwrite(self.faults.fileno(), struct.pack("q", milliseconds * 1000), DELAY_OFFSET)

    def plan_halt(self, milliseconds):
        halt, resume = (functools.partial(self.larder.process.send_signal, number)
                        for number in (signal.SIGSTOP, signal.SIGCONT))
        return [(0.5, halt), (0.5 + milliseconds / 1000, resume)] if milliseconds else []

    def run_round(self, case):
        larder = self.larder
        asked, memory_hits = larder.origin.request_count(), larder.counter("memory_hits_total")
        self.delay_disk(case.delay_ms)
        run_for_a_second(self.traffics, self.plan_halt(case.halt_ms))
        hits, reads, misses = (traffic.take_latencies() for traffic in self.traffics)
        self.delay_disk(0)
        larder.settle()

        check(larder.origin.request_count() - asked == len(misses), "hits and misses were mixed up")
        check(larder.counter("memory_hits_total") - memory_hits >= len(hits),
              "the timed requests were not memory hits")
        check(statistics.median(reads) >= case.delay_ms, "the disk was not slow")
        return Round(statistics.quantiles(hits, n=100)[98], statistics.median(hits),
                     statistics.median(reads))


def describe(rounds, normal_rounds):
    middle = Round(*map(statistics.median, zip(*rounds)))
    tails, normal_tails = ([result.p99_ms for result in each] for each in (rounds, normal_rounds))
    lower, _, upper = statistics.quantiles(tails)
    text = (f"median {middle.median_ms:.3f} ms, p99 {middle.p99_ms:.3f} ms (quartiles {lower:.3f} "
            f"to {upper:.3f}); hits from the spool, median {middle.spool_median_ms:.2f} ms")
    if rounds is normal_rounds:
        return text
    higher = sum(map(operator.gt, tails, normal_tails))
    return f"{text}; p99 above the normal disk's in {higher} of {len(rounds)} rounds"


def measure_slow_disk(origin, small, medium):
    """Returns a line for each case."""
    cases = collections.deque((NORMAL, SLOW, NORMAL_AGAIN))
    results = {case: [] for case in cases}
    with contextlib.ExitStack() as stack:
        experiment = Experiment(stack, origin, small, medium)
        os.sync()
        for _ in range(ROUNDS):
            for case in cases:
                results[case].append(experiment.run_round(case))
            cases.rotate()
        results[HALTED] = [experiment.run_round(HALTED) for _ in range(HALTED_ROUNDS)]
    return [f"{case.title}: {describe(rounds, results[NORMAL])}"
            for case, rounds in results.items()]
