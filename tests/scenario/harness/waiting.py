"""Ordering events without sleeping."""

import concurrent.futures
import threading
import time
import weakref

# Seconds until any wait fails. Only a failing test waits that long, so it can suit a busy machine.
PATIENCE = 30


def wait_until(condition, what="the condition", patience=PATIENCE, pause=0.002):
    """Returns the first true value that `condition()` gives. The pauses between tries grow."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {patience} s in vain for {what}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
    return value


def in_parallel(function, items):
    """Calls `function` on all items at once, and returns the results in order."""
    items = list(items)
    with concurrent.futures.ThreadPoolExecutor(len(items)) as pool:
        return list(pool.map(function, items))


class Gate:
    """Holds an origin's handlers at wait() until the test calls open()."""

    _all = weakref.WeakSet()

    def __init__(self):
        self._opened = threading.Event()
        self._arrivals = []
        Gate._all.add(self)

    def wait(self):
        self._arrivals.append(threading.current_thread())
        assert self._opened.wait(3 * PATIENCE), "a gate was never opened"

    def wait_for_arrivals(self, count=1):
        wait_until(lambda: len(self._arrivals) >= count, f"{count} to arrive at a gate")

    def open(self):
        self._opened.set()

    @classmethod
    def open_all(cls):
        for gate in list(cls._all):
            gate.open()
