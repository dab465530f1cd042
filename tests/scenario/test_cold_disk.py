"""Responses that have left the page cache, and the counters that tell of a disk in trouble."""

import errno
import os

import pytest

from harness import KIB, MIB, make_body, run, wait_until
from harness.stock import store


@pytest.fixture
def start(make_larder, faults):
    return lambda **settings: make_larder({"cache": {"memory": "0"}, **settings},
                                          env=faults.env).start()


def drop_from_page_cache(path):
    with open(path, "rb") as file:
        os.fdatasync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def test_damage_that_only_the_disk_has_is_found_in_a_response_that_was_just_sent(start, origin):
    larder, file = start(), origin.serve("/", make_body(3 * MIB + 7))
    store(larder, [file])
    path, = larder.state_dir.glob("spool/*/large/*")
    drop_from_page_cache(path)
    for first, last in ((70000, 1500000), (0, 3 * MIB + 6)):
        response = larder.get(file.url, {"Range": f"bytes={first}-{last}"})
        assert response.body == file.body[first:last + 1]
    assert larder.counter("spool_damaged_total") == 0

    before = path.stat()
    with open(path, "r+b") as opened:
        opened.seek(2 * MIB + 500 * KIB)
        opened.write(b"decayed")
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    drop_from_page_cache(path)
    if run("stat", "--file-system", "--format=%T", path).stdout.strip() in ("tmpfs", "zfs"):
        pytest.skip("this file system cannot be told to drop its pages")
    assert larder.get(file.url).body == file.body
    assert larder.counter("spool_damaged_total") == 1


def test_disk_is_counted_as_out_of_order_while_it_takes_no_writes(start, origin, faults):
    larder = start()
    assert larder.counter("disks_out_of_order") == 0
    faults.set(write_error=errno.EIO)
    larder.get(origin.serve("/").url)
    wait_until(lambda: larder.counter("disks_out_of_order") == 1)
    faults.clear()
    wait_until(lambda: larder.counter("disks_out_of_order") == 0)


@pytest.mark.parametrize("size", [KIB, MIB])
def test_read_that_a_request_gives_up_on_is_counted(start, origin, faults, size):
    larder, file = start(timeouts={"collapse": "200ms"}), origin.serve("/", make_body(size))
    store(larder, [file])
    assert larder.counter("spool_slow_reads_total") == 0
    faults.set(hang=1)
    assert larder.get(file.url).body == file.body
    faults.clear()
    assert larder.counter("spool_slow_reads_total") == 1
