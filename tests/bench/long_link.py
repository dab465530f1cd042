"""HTTPS from an origin that is 50 ms away: direct, and through a cold and a warm Larder."""

import argparse
import contextlib
import itertools
import os
import queue
import random
import socket
import statistics
import subprocess
import threading
import time

from load import check
from servers import GIB, MIB, Larder, Server, make_certificate, nginx_command

ROUND_TRIP = 0.05
BYTES_A_SECOND = 125_000_000
PIECE = 256 * 1024
FILE_COUNT = 300
CORES = os.sched_getaffinity(0)
tags = itertools.count()


class FarOrigin(Server):
    """/TAG/NAME is a file, fresh for a day. The tag makes new URLs of the same files."""

    name = "the origin"
    cores = CORES

    def configure(self):
        self.pem = make_certificate(self.folder / "origin.pem")
        return nginx_command(self, f"""
            access_log off;
            server {{
                listen 127.0.0.1:{self.port} ssl http2;
                ssl_certificate {self.pem}; ssl_certificate_key {self.pem}; ssl_protocols TLSv1.3;
                location ~ ^/[^/]+/(.*) {{
                    alias {self.folder}/$1; add_header Cache-Control max-age=86400;
                }}
            }}""")


class Link:
    """A relay with a delay and a rate, as the kernel here need not have netem."""

    secure_port = None

    def __init__(self, far_port):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port, self._far_port = self._listener.getsockname()[1], far_port
        self._free_at, self._lock = {"up": 0.0, "down": 0.0}, threading.Lock()
        self._start(self._accept)

    @staticmethod
    def _start(function, *arguments):
        threading.Thread(target=function, args=arguments, daemon=True).start()

    def _accept(self):
        while True:
            near = self._listener.accept()[0]
            far = socket.create_connection(("127.0.0.1", self._far_port))
            # TCP's own handshake takes a round trip, which loopback would hide.
            for source, sink, way, pause in ((near, far, "up", ROUND_TRIP), (far, near, "down", 0)):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                under_way = queue.SimpleQueue()
                self._start(self._read, source, under_way, way, pause)
                self._start(self._write, sink, under_way)

    def _read(self, source, under_way, way, pause):
        time.sleep(pause)
        with contextlib.suppress(OSError):
            while data := source.recv(PIECE):
                with self._lock:
                    sent = max(self._free_at[way], time.monotonic()) + len(data) / BYTES_A_SECOND
                    self._free_at[way] = sent
                under_way.put((sent + ROUND_TRIP / 2, data))
                time.sleep(max(sent - time.monotonic() - ROUND_TRIP / 2, 0))  # its queue is full
        under_way.put(None)

    @staticmethod
    def _write(sink, under_way):
        with contextlib.suppress(OSError):
            for due, data in iter(under_way.get, None):
                time.sleep(max(due - time.monotonic(), 0))
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)


class InspectingLarder(Larder):
    cores = CORES
    workers = 2

    def __init__(self, link, pem):
        super().__init__(link)
        self.more = f'https = {{ inspect = ["localhost"]; origin_ca = "{pem}"; }};'
        self.options = ["--proxy", f"127.0.0.1:{self.port}", "--noproxy", "",
                        "--cacert", self.folder / "state/ca.crt"]

    def forget_connections(self):
        self.control("reload")


def fetch(options, batches, size):
    """Each batch of URLs is one curl, and so one connection. Returns the seconds."""
    began = time.monotonic()
    curls = [subprocess.Popen(
        ["curl", "--disable", "--silent", "--fail", "--ipv4", "--parallel", "--parallel-max", "100",
         "--no-progress-meter", "--write-out", "%{http_version} %{size_download}\n", *options,
         *(word for url in urls for word in ("--output", os.devnull, url))],
        stdout=subprocess.PIPE, text=True) for urls in batches]
    lines = [line.split() for curl in curls for line in curl.communicate()[0].splitlines()]
    check(all(curl.returncode == 0 for curl in curls), "curl failed")
    check({version for version, _ in lines} == {"2"}, "curl did not get HTTP/2")
    check(sum(int(count) for _, count in lines) == size, "curl did not get all the bytes")
    return time.monotonic() - began


def compare(title, origin, link, larder, batches, rounds):
    size = sum((origin.folder / name).stat().st_size for names in batches for name in names)
    times = {"direct": [], "cold": [], "warm": []}
    for tag in itertools.islice(tags, rounds):
        urls = [[f"https://localhost:{link.port}/{tag}/{name}" for name in names]
                for names in batches]
        larder.forget_connections()
        times["direct"].append(fetch(["--noproxy", "*", "--cacert", origin.pem], urls, size))
        times["cold"].append(fetch(larder.options, urls, size))
        times["warm"].append(fetch(larder.options, urls, size))
    print(f"{title}, {size / MIB:.0f} MiB")
    for way, seconds in times.items():
        print(f"  {way:7}{statistics.median(seconds):7.3f} s ({min(seconds):.3f} to "
              f"{max(seconds):.3f}), "
              f"{statistics.median(seconds) / statistics.median(times['direct']):.2f} of direct")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="of the large file; 3 times as many "
                        "of the small ones")
    rounds = parser.parse_args().rounds
    chance, names = random.Random(1), [str(number) for number in range(FILE_COUNT)]
    with FarOrigin() as origin:
        for name in names:
            (origin.folder / name).write_bytes(chance.randbytes(chance.randrange(2048, 65536)))
        with open(origin.folder / "large", "wb") as large:
            large.truncate(GIB)
        link = Link(origin.port)
        with InspectingLarder(link, origin.pem) as larder:
            print(f"A link of {BYTES_A_SECOND * 8 / 1e9:.0f} Gbit/s, with a round trip of "
                  f"{ROUND_TRIP * 1000:.0f} ms: the median of interleaved rounds, and its range")
            compare(f"{FILE_COUNT} small files over two connections", origin, link, larder,
                    [names[::2], names[1::2]], 3 * rounds)
            compare("One large file", origin, link, larder, [["large"]], rounds)


if __name__ == "__main__":
    main()
