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
from stock import LARGE, MEDIUM, SMALL, stocked
from timetable import Traffic, run_timetable

HOT_OBJECTS = 100
DELAY_MS = 50
DELAY_OFFSET, FAULTS_SIZE = 32, 56  # see tests/faults/disk_shim.c

Case = collections.namedtuple("Case", "title seconds delay_ms halt_ms", defaults=(1, 0, 0))
# The cases of a series take turns, and each is compared with the first.
SERIES = (
    (40, [Case("a normal disk"),
          Case(f"{DELAY_MS} ms added to its calls", delay_ms=DELAY_MS),
          Case("a normal disk again, to show chance")]),
    (2, [Case("a normal disk for 25 s on end", 25),
         Case("a slow one, until its queue is full", 25, DELAY_MS)]),
    (3, [Case(f"the daemon halted for {DELAY_MS} ms a second, to show a wait", halt_ms=DELAY_MS)]),
)


def stored_targets(count):
    return (("/keep/x", number) for number in itertools.cycle(range(count)))


def new_targets():
    return ((f"/image/{tag}", 0) for tag in itertools.count())


def percentile_99(values):
    return statistics.quantiles(values, n=100)[98]


class Experiment:
    """A daemon with a disk that can be made slow. It lasts as long as `stack`."""

    def __init__(self, stack, origin, count):
        self.larder = larder = Larder(origin, memory=16 * MIB)
        # The misses evict each other, and leave alone what the hits need.
        larder.partitions = '{ types = ["image/*"]; share = "1%"; policy = "lru"; }'
        faults = larder.write("faults", "\0" * FAULTS_SIZE)
        larder.environment.update(LD_PRELOAD=str(BUILD_DIR / "tests/faults/disk_shim.so"),
                                  LARDER_FAULTS=str(faults))
        stack.enter_context(stocked(larder, count))
        self.faults = stack.enter_context(open(faults, "r+b", buffering=0))
        for files in (MEDIUM, LARGE):
            fetch_and_compare(larder, "/keep/x", files, range(files.count))
        fetch_and_compare(larder, "/keep/x", SMALL, list(range(HOT_OBJECTS)) * 20)
        fetch_and_compare(larder, "/image/first", LARGE, range(100), tagged=True)
        # With requests for each second. The slow disk just keeps up with the reads.
        self.loads = [(SMALL, stored_targets(HOT_OBJECTS), 2000),
                      (MEDIUM, stored_targets(MEDIUM.count), 40),
                      (LARGE, stored_targets(LARGE.count), 2),
                      (MEDIUM, new_targets(), 200),
                      (LARGE, new_targets(), 2)]

    def delay_disk(self, milliseconds):
        os.pwrite(self.faults.fileno(), struct.pack("q", milliseconds * 1000), DELAY_OFFSET)

    def plan_halt(self, milliseconds):
        halt, resume = (functools.partial(self.larder.process.send_signal, number)
                        for number in (signal.SIGSTOP, signal.SIGCONT))
        return [(0.5, halt), (0.5 + milliseconds / 1000, resume)] if milliseconds else []

    def take_counts(self):
        self.larder.settle()
        counters = self.larder.counters()
        totals = {name: counters[f"{name}_total"]
                  for name in ("memory_hits", "stored", "evictions")}
        return collections.Counter(totals, asked=self.larder.origin.request_count())

    def play(self, case):
        """Returns the latencies of each load, and by how much the counts have risen."""
        with contextlib.ExitStack() as stack:
            traffics = [stack.enter_context(contextlib.closing(
                Traffic(self.larder, files, targets, rate * case.seconds)))
                for files, targets, rate in self.loads]
            before = self.take_counts()
            self.delay_disk(case.delay_ms)
            run_timetable(traffics, case.seconds, self.plan_halt(case.halt_ms))
            self.delay_disk(0)
            return [traffic.finish() for traffic in traffics], self.take_counts() - before

    def run_round(self, case):
        """Returns the latencies of the memory hits."""
        (hits, reads, _, *misses), rise = self.play(case)
        miss_count = sum(map(len, misses))
        check(rise["memory_hits"] >= len(hits), "the timed requests were not memory hits")
        check(rise["asked"] >= miss_count and rise["evictions"] > 0, "the misses were none")
        check(statistics.median(reads) >= case.delay_ms, "the disk was not slow")
        check(percentile_99(hits) >= case.halt_ms / 2, "a halt did not show")
        overflows = case.delay_ms > 0 and case.seconds > 1
        check((rise["stored"] < miss_count) == overflows,
              f"{rise['stored']} of {miss_count} misses were stored with {case.title}")
        return hits


def describe(rounds, first_rounds):
    """The median round is steady on a busy host, but only all hits together show rare waits."""
    hits = list(itertools.chain(*rounds))
    tails, first_tails = (list(map(percentile_99, each)) for each in (rounds, first_rounds))
    text = (f"median {statistics.median(hits):.3f} ms, p99 {percentile_99(hits):.2f} ms, "
            f"{sum(each > DELAY_MS / 2 for each in hits)} of {len(hits):,} over {DELAY_MS // 2} ms;"
            f" p99 of the median round {statistics.median(tails):.2f} ms")
    if rounds is first_rounds:
        return text
    return f"{text}, higher in {sum(map(operator.gt, tails, first_tails))} of {len(rounds)} rounds"


def measure_slow_disk(origin, count):
    """Yields a line for each case."""
    with contextlib.ExitStack() as stack:
        experiment = Experiment(stack, origin, count)
        os.sync()
        for round_count, cases in SERIES:
            results, turns = {case: [] for case in cases}, collections.deque(cases)
            for _ in range(round_count):
                for case in turns:
                    results[case].append(experiment.run_round(case))
                turns.rotate()
            for case in cases:
                yield f"{case.title}: {describe(results[case], results[cases[0]])}"
