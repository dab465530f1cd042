"""How closely 100 clients keep to access.rate_limits."""

import collections
import contextlib
import os
import selectors
import socket
import time

from load import check, download
from servers import GIB, MIB, Larder, Origin

CLIENT_COUNT = 100
WARM_UP_SECONDS, SECONDS = 2, 10
HUGE_SIZE = GIB // 4
CORES = os.sched_getaffinity(0)

# `due` is what each client should get in a second. The first ten open `connections` each.
Case = collections.namedtuple("Case", "title limit due way connections", defaults=("hit", 1))
CASES = (
    Case("1 MiB/s for each, hits", 'each = "1MiB/s";', MIB),
    Case("10 MiB/s for all, hits", 'total = "10MiB/s";', 10 * MIB / CLIENT_COUNT),
    Case("100 MiB/s for all, hits; ten clients open eight connections each",
         'total = "100MiB/s";', 100 * MIB / CLIENT_COUNT, connections=8),
    Case("50 MiB/s for all, tunnels", 'total = "50MiB/s";', 50 * MIB / CLIENT_COUNT, "tunnel"),
    Case("50 MiB/s for all misses", 'total = "50MiB/s"; misses_only = true;',
         50 * MIB / CLIENT_COUNT, "miss"),
)


class LimitedLarder(Larder):
    cores = CORES
    workers = 2

    def __init__(self, origin, limit):
        super().__init__(origin, disk=2 * GIB)
        self.limit = f'access.rate_limits=({{ clients = ["127.1.0.0/16"]; {limit} }})'

    def configure(self):
        return [*super().configure(), "--set", self.limit]


def open_download(larder, client, way):
    origin = f"127.0.0.1:{larder.origin.port}"
    path = f"/keep/{client if way == 'miss' else 'x'}/huge/0"
    opening = (f"CONNECT {origin} HTTP/1.1\r\n\r\nGET {path}" if way == "tunnel"
               else f"GET http://{origin}{path}")
    connection = socket.create_connection(("127.0.0.1", larder.port), 60, (f"127.1.0.{client}", 0))
    connection.sendall(f"{opening} HTTP/1.1\r\nHost: {origin}\r\n\r\n".encode())
    return connection


def receive_for(seconds, selector):
    """Returns the bytes a second of each client."""
    counts, room, began = collections.Counter(), bytearray(MIB), time.monotonic()
    while (elapsed := time.monotonic() - began) < seconds:
        for key, _ in selector.select(0.01):
            count = key.fileobj.recv_into(room)
            check(count > 0, "a download has ended")
            counts[key.data] += count
    return [counts[client + 1] / elapsed for client in range(CLIENT_COUNT)]


def measure(origin, case):
    with contextlib.ExitStack() as stack:
        larder = stack.enter_context(LimitedLarder(origin, case.limit))
        selector = stack.enter_context(selectors.DefaultSelector())
        if case.way == "hit":
            download(larder, "/keep/x/huge/0", HUGE_SIZE)
        for client in range(1, CLIENT_COUNT + 1):
            for _ in range(case.connections if client <= 10 else 1):
                selector.register(stack.enter_context(open_download(larder, client, case.way)),
                                  selectors.EVENT_READ, client)
        receive_for(WARM_UP_SECONDS, selector)
        fetched = larder.counter("origin_bytes_total")
        rates = receive_for(SECONDS, selector)
        fetched = larder.counter("origin_bytes_total") - fetched
    errors = [rate / case.due - 1 for rate in rates]
    text = (f"{min(errors):+.1%} to {max(errors):+.1%} for a client, "
            f"{sum(errors) / CLIENT_COUNT:+.1%} in all")
    if case.way == "miss":
        text += f", {fetched / SECONDS / CLIENT_COUNT / case.due - 1:+.1%} on the uplink"
    return text


def main():
    print(f"{CLIENT_COUNT} clients on two workers for {SECONDS} s: their rates, against their due")
    with Origin() as origin:
        origin.add_files("huge", [HUGE_SIZE], sparse=True)
        for case in CASES:
            print(f"  {case.title}: {measure(origin, case)}", flush=True)


if __name__ == "__main__":
    main()
