"""What a running daemon takes of the machine, as /proc shows it."""

import contextlib
import functools
import os
import pathlib
import re
import time

from .waiting import wait_until

# AddressSanitizer otherwise keeps 256 MiB of freed memory aside.
NO_QUARANTINE = {"ASAN_OPTIONS": "quarantine_size_mb=1"}
_SANITIZER_OVERHEAD = 10


def _process(larder):
    return pathlib.Path(f"/proc/{larder.process.pid}")


def memory(larder):
    """Resident bytes, without the page cache."""
    status = (_process(larder) / "status").read_text()
    return int(re.search(r"RssAnon:\s*(\d+) kB", status)[1]) * 1024


@functools.cache
def _is_sanitized(program):
    return bool(re.search(rb"__[at]san_init", program.read_bytes()))


def allowing_for_sanitizers(larder, size):
    program = (_process(larder) / "exe").readlink()
    return size * _SANITIZER_OVERHEAD if _is_sanitized(program) else size


def descriptors(larder):
    """What each open descriptor leads to, such as "socket:[1234]"."""
    targets = []
    for link in (_process(larder) / "fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            targets.append(os.readlink(link))
    return targets


def cpu_seconds(larder):
    files = _process(larder).glob("task/*/schedstat")
    return sum(int(file.read_text().split()[0]) for file in files) / 1e9


def wait_until_idle(larder):
    """A thread that spins is never asleep, however little of a busy machine it gets."""
    def is_asleep():
        time.sleep(0.02)
        files = _process(larder).glob("task/*/stat")
        return all(file.read_text().rpartition(") ")[2][0] == "S" for file in files)

    wait_until(lambda: all(is_asleep() for _ in range(5)), "every thread to sleep")
