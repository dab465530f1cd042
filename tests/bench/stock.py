"""Daemons that hold many objects."""

import contextlib
import socket

from load import FileSet, check
from servers import MIB, wait_until

SMALL = FileSet("small", 1000, 1024)
MEDIUM = FileSet("medium", 4000, 16384)
LARGE = FileSet("large", 20, MIB // 2)
COUNTS = (100_000, 1_000_000)


def fetch_numbered(larder, first, end):
    authority = f"127.0.0.1:{larder.origin.port}"
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(socket.create_connection(("127.0.0.1", larder.port), 60))
                   for _ in range(20)]
        for start in range(first, end, 50 * len(clients)):
            for index, client in enumerate(clients):
                client.sendall("".join(
                    f"GET http://{authority}/keep/{number}/small/{number % SMALL.count} HTTP/1.1"
                    f"\r\nHost: {authority}\r\n\r\n"
                    for number in range(start + 50 * index, start + 50 * index + 50)).encode())
            for client in clients:
                received = b""
                while received.count(b"HTTP/1.1 200 OK") < 50:
                    received += (piece := client.recv(MIB))
                    check(piece, "a connection ended early")


def store_numbered(larder, first, end):
    """Stores the URLs that wrk's order "old" asks for, from `first` up to `end`."""
    for _ in range(3):  # a disk that stalls for a second lets the write queue overflow
        fetch_numbered(larder, first, end)
        larder.settle()
        counters = larder.counters()
        if counters["cache_objects"] >= end:
            return
        print(f"  (asking again for {end - counters['cache_objects']:,} that were not stored: "
              f"{[entry['reason'] for entry in counters['not_stored']]})")
    check(False, "not every object was stored")


def await_index(larder, count):
    wait_until(lambda: not larder.counter("cache_recovering"), "the index")
    check(larder.counter("cache_objects") >= count, "objects were lost")


@contextlib.contextmanager
def stocked(larder, count):
    """Runs the daemon with `count` objects, in a new process whose heap is not full of gaps."""
    with larder:
        store_numbered(larder, 0, count)
        larder.stop()
        await_index(larder.start(), count)
        yield larder
