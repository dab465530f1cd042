"""What a second worker adds to the CPU time of a hit."""

import contextlib
import itertools
import os
import signal
import statistics
import time

from load import await_wrk, check, start_wrk
from servers import LOAD_CORE, PROXY_CORE, Larder
from stock import SMALL, stocked

BOTH_CORES = {PROXY_CORE, LOAD_CORE}
ROUNDS = 7
ROUND_SECONDS = 6
# A shared host changes speed from one second to the next, by more than the daemons differ.
TURN_SECONDS = 0.025


def take_turns(processes, seconds):
    end = time.monotonic() + seconds
    try:
        for running in itertools.cycle(processes):
            for process in processes:
                process.send_signal(signal.SIGCONT if process is running else signal.SIGSTOP)
            time.sleep(TURN_SECONDS)
            if time.monotonic() > end:
                break
    finally:
        for process in processes:
            process.send_signal(signal.SIGCONT)


def costs_of_hits(cases, among):
    """For each daemon, under its number of wrk threads: seconds of CPU time for a request."""
    larders = [larder for larder, _ in cases]
    asked, used = larders[0].origin.request_count(), [larder.settle() for larder in larders]
    wrks = [start_wrk(larder, "/keep/", SMALL, "old", ROUND_SECONDS, 64 * threads, first=among,
                      cores=BOTH_CORES, threads=threads) for larder, threads in cases]
    take_turns(wrks, ROUND_SECONDS)
    counts = [await_wrk(wrk, larder, SMALL).requests for wrk, larder in zip(wrks, larders)]
    check(larders[0].origin.request_count() == asked, "some of the hits were misses")
    return [(larder.settle() - before) / count
            for larder, before, count in zip(larders, used, counts)]


def compare(single, other, threads, among):
    rounds = [costs_of_hits([(single, 1), (other, threads)], among) for _ in range(ROUNDS)]
    rises = [two / one - 1 for one, two in rounds]
    return f"{statistics.median(rises):+.0%} ({min(rises):+.0%} to {max(rises):+.0%})"


def start(stack, origin, count, workers):
    larder = Larder(origin)
    larder.workers, larder.cores = workers, BOTH_CORES
    return stack.enter_context(stocked(larder, count))


def measure_two_workers(origin, count):
    """One wrk thread cannot keep two workers busy, so they also pay for sleeping and waking."""
    with contextlib.ExitStack() as stack:
        single, again, double = (start(stack, origin, count, workers) for workers in (1, 1, 2))
        os.sync()
        yield f"{count:,} objects; one worker again, to show chance: {compare(single, again, 1, 1)}"
        for title, among in (("one hot object", 1), ("any object", count)):
            yield (f"  {title}: {compare(single, double, 2, among)} with one worker's load for "
                   f"each, {compare(single, double, 1, among)} with that load between them")
