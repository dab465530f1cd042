"""Requests that are sent on a timetable, however late the answers are, and timed by the kernel.

wrk's latencies cannot tell a change in a tail. They include its own waits for a core that it
shares, and it sends less when it is answered later, so two cases never have the same load.
"""

import collections
import random
import socket
import struct
import time

from load import check
from servers import MIB

SO_TIMESTAMPNS = 35  # Python has no name for it
TIMESPEC = struct.Struct("qq")
CONNECTION_LIMIT = 200

Pending = collections.namedtuple("Pending", "connection sent_at body")
chance = random.Random(1)


class Traffic:
    """`count` requests, for the (path prefix, file number) pairs that `targets` yields."""

    def __init__(self, proxy, files, targets, count):
        self.proxy, self.files, self.targets, self.count = proxy, files, targets, count
        self.idle = [self.connect() for _ in range(min(count, CONNECTION_LIMIT))]
        self.pending = collections.deque()
        self.latencies_ms = []

    def connect(self):
        connection = socket.create_connection(("127.0.0.1", self.proxy.port), 60)
        connection.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        return connection

    def close(self):
        for connection in self.idle + [request.connection for request in self.pending]:
            connection.close()

    def send(self):
        origin, (prefix, number) = self.proxy.origin, next(self.targets)
        request = (f"GET {origin.url(f'{prefix}/{self.files.name}/{number}')} HTTP/1.1\r\n"
                   f"Host: 127.0.0.1:{origin.port}\r\nAccept-Encoding: gzip, deflate\r\n\r\n")
        body = origin.file(self.files.name, number).read_bytes()
        if not self.idle:
            self.collect()
        connection = self.idle.pop()
        self.pending.append(Pending(connection, time.time_ns(), body))
        connection.sendall(request.encode())

    def collect(self):
        """Reads the oldest answer. Its time is when its last byte came, which may be long ago."""
        connection, sent_at, body = self.pending.popleft()
        response = b""
        while len(response.partition(b"\r\n\r\n")[2]) < len(body):
            piece, notes, _, _ = connection.recvmsg(MIB // 16, socket.CMSG_SPACE(TIMESPEC.size))
            check(piece and notes, "a connection ended early, or the kernel did not time it")
            response += piece
        check(response.startswith(b"HTTP/1.1 200 ") and response.endswith(b"\r\n\r\n" + body),
              f"{self.proxy.name} sent a wrong response")
        seconds, nanoseconds = TIMESPEC.unpack(notes[0][2])
        self.latencies_ms.append((seconds * 10**9 + nanoseconds - sent_at) / 1e6)
        self.idle.append(connection)

    def finish(self):
        while self.pending:
            self.collect()
        return self.latencies_ms


def run_timetable(traffics, seconds, extras=()):
    """Spreads the requests over that time. `extras` are pairs of a time and what to call then."""
    # At even intervals, one kind of request would always meet another, or never.
    timetable = [(chance.uniform(0, seconds), traffic.send) for traffic in traffics
                 for _ in range(traffic.count)]
    timetable = sorted([*timetable, *extras], key=lambda entry: entry[0])
    began = time.monotonic()
    for due, action in timetable:
        time.sleep(max(began + due - time.monotonic(), 0))
        action()
