"""Putting load on a proxy, and checking that what came back was right."""

import collections
import pathlib
import socket
import subprocess
import time

from servers import LOAD_CORE, MIB

SCRIPT = pathlib.Path(__file__).with_name("requests.lua")
BROWSER_FIELDS = {"Accept-Encoding": "gzip, deflate"}
DISCARDED = bytearray(MIB)  # MSG_TRUNC wants a buffer, but writes nothing to it

Result = collections.namedtuple("Result", "requests bytes seconds p99_ms")
FileSet = collections.namedtuple("FileSet", "name count size")


def check(condition, complaint):
    if not condition:
        raise SystemExit(f"the measurement is void: {complaint}")


def start_wrk(proxy, prefix, files, order, seconds, connections=64, close=False, first=0,
              cores=(LOAD_CORE,), threads=1, replay=()):
    return subprocess.Popen(
        ["taskset", "-c", ",".join(map(str, cores)), "wrk", f"--threads={threads}", "--timeout=30s",
         f"--connections={connections}", f"--duration={seconds}s", f"--script={SCRIPT}",
         f"http://127.0.0.1:{proxy.port}", "--", f"127.0.0.1:{proxy.origin.port}", prefix,
         files.name, str(files.count), order, "close" if close else "keep-alive", str(first),
         *map(str, replay)],
        stdout=subprocess.PIPE, text=True)


def await_wrk(wrk, proxy, files):
    output, _ = wrk.communicate()
    check(wrk.returncode == 0, f"wrk ended with status {wrk.returncode}")
    requests, size, microseconds, p99, errors = map(int, output.split()[-5:])
    check(requests > 0 and errors == 0, f"{proxy.name} gave {errors} errors in {requests} requests")
    check(size >= requests * files.size, f"{proxy.name} sent short bodies")
    return Result(requests, size, microseconds / 1e6, p99 / 1000)


def run_wrk(proxy, prefix, files, *arguments, **options):
    return await_wrk(start_wrk(proxy, prefix, files, *arguments, **options), proxy, files)


def fetch_and_compare(proxy, prefix, files, numbers, tagged=False):
    """Checks every byte of these files. Returns how many of the requests reached the origin."""
    origin = proxy.origin
    before = origin.request_count()
    with proxy.connect() as connection:
        for number in numbers:
            file = number % files.count
            url = origin.url(f"{prefix}{number if tagged else ''}/{files.name}/{file}")
            connection.request("GET", url, headers=BROWSER_FIELDS)
            check(connection.getresponse().read() == origin.file(files.name, file).read_bytes(),
                  f"{proxy.name} sent a wrong body for {url}")
    return origin.request_count() - before


def read_head(connection):
    head = b""
    while not head.endswith(b"\r\n\r\n"):
        waiting = connection.recv(1024, socket.MSG_PEEK)
        check(waiting, "a connection ended before its response head")
        lines, end, _ = (head + waiting).partition(b"\r\n\r\n")
        head += connection.recv(len(lines + end) - len(head))
    check(head.split()[1] == b"200", f"a request was answered with {head!r}")


def download(proxy, path, size, tunnel=False, pause=0.0):
    """Fetches a large body, and counts its bytes without copying them. Returns the seconds."""
    authority = f"127.0.0.1:{proxy.origin.port}"
    rest = f"HTTP/1.1\r\nHost: {authority}\r\n\r\n"
    began = time.monotonic()
    with socket.create_connection(("127.0.0.1", proxy.port), 60) as connection:
        if tunnel:
            connection.sendall(f"CONNECT {authority} {rest}".encode())
            read_head(connection)
        target = path if tunnel else proxy.origin.url(path)
        connection.sendall(f"GET {target} {rest}".encode())
        read_head(connection)
        if pause:
            time.sleep(pause)
        while size > 0:
            count = connection.recv_into(DISCARDED, min(size, MIB), socket.MSG_TRUNC)
            check(count > 0, f"{proxy.name} cut a download short")
            size -= count
    return time.monotonic() - began
