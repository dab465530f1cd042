"""A disk that is full, failing, read-only, slow or emptied. Requests are served all the same."""

import errno
import itertools
import os
import select
import shutil

import pytest

from harness import GIB, KIB, MIB, HugeBody, make_body, usage, wait_until
from harness.stock import is_cached, store
from harness.traffic import Traffic

WRITE_ERRORS = {"full": errno.ENOSPC, "failing": errno.EIO, "read-only": errno.EROFS}


@pytest.fixture
def larder(start_larder, faults):
    return start_larder({"cache": {"memory": "0"}}, env=faults.env)


@pytest.fixture
def new_files(origin):
    """Each call gives files of every kind that the cache has not seen."""
    numbers = itertools.count()

    def serve(size, chunked):
        number = next(numbers)
        return origin.serve(f"/{number}", make_body(size, number), chunked=chunked)

    return lambda: [serve(size, chunked) for size in (5 * KIB, 1500 * KIB)
                    for chunked in (False, True)]


def count_messages(larder, text):
    return sum(text in line for line in larder.messages())


def assert_caching_resumes(larder, new_files):
    def stores():
        files = new_files()
        store(larder, files)
        return all(is_cached(larder, file) for file in files) and files

    files = wait_until(stores, "caching to resume")
    larder.kill()
    larder.start()
    assert all(is_cached(larder, file) for file in files)


@pytest.mark.parametrize("room", [0, 1000, 700 * KIB])
@pytest.mark.parametrize("fault", WRITE_ERRORS)
def test_failed_writes(larder, faults, new_files, fault, room):
    old = new_files()
    store(larder, old)
    faults.set(room=room, write_error=WRITE_ERRORS[fault])
    during = new_files() + new_files()
    store(larder, during + during)
    assert all(is_cached(larder, file) for file in old)
    assert larder.counter("spool_errors_total") > 0
    usage.wait_until_idle(larder)

    faults.clear()
    larder.wait_for_message("works again")
    assert count_messages(larder, os.strerror(WRITE_ERRORS[fault])) == 1
    assert_caching_resumes(larder, new_files)
    assert all(is_cached(larder, file) for file in old)
    store(larder, during)


@pytest.mark.parametrize("ending", ["stop", "kill"])
@pytest.mark.parametrize("fault", WRITE_ERRORS)
def test_start_on_a_disk_that_takes_no_writes(larder, faults, new_files, fault, ending):
    old = new_files()
    store(larder, old)
    getattr(larder, ending)()
    faults.set(write_error=WRITE_ERRORS[fault])
    store(larder.start(), new_files())
    assert all(is_cached(larder, file) for file in old)
    faults.clear()
    assert_caching_resumes(larder, new_files)
    assert all(is_cached(larder, file) for file in old)


@pytest.mark.parametrize("fault", WRITE_ERRORS)
def test_what_was_replaced_during_a_fault_does_not_come_back(larder, faults, new_files, fault):
    files = new_files()
    store(larder, files)
    faults.set(write_error=WRITE_ERRORS[fault])
    for file in files:
        file.change(file.body[::-1])
        assert larder.get(file.url, {"Cache-Control": "no-cache"}).body == file.body
    store(larder, files)
    faults.clear()
    assert_caching_resumes(larder, new_files)
    store(larder, files)


@pytest.mark.parametrize("restarted", [False, True])
def test_failed_reads(larder, faults, new_files, restarted):
    asked, untouched = new_files(), new_files()
    store(larder, asked + untouched)
    if restarted:
        larder.restart()
    faults.set(read_error=errno.EIO)
    store(larder, asked + asked)
    assert larder.counter("spool_errors_total") > 0
    assert count_messages(larder, os.strerror(errno.EIO)) == 1
    faults.clear()
    assert all(is_cached(larder, file) for file in untouched)
    assert_caching_resumes(larder, new_files)


def test_misses_are_served_while_reads_fail(larder, origin, faults):
    """A fetch may run so far ahead of its client that even the first block must be read back."""
    file = origin.serve("/", make_body(1500 * KIB), chunked=True)
    faults.set(read_error=errno.EIO)
    for number in range(40):
        assert larder.get(f"{file.url}?{number}").body == file.body


@pytest.mark.parametrize("headers", [{}, {"ETag": None}], ids=["validator", "none"])
def test_reads_that_begin_to_fail_during_a_download(larder, origin, faults, headers):
    file = origin.serve("/", make_body(16 * MIB), headers)
    store(larder, [file])
    response = larder.send_get(file.url).begin_response().read(KIB)
    faults.set(read_error=errno.EIO)
    assert response.finish().body == file.body
    assert larder.counter("spool_errors_total") > 0


@pytest.mark.parametrize("pattern", [".", "spool", "spool/*/large", "spool/*/pack-*"])
def test_deleted_spool(larder, new_files, pattern):
    old = new_files()
    store(larder, old)
    for path in [larder.state_dir] if pattern == "." else list(larder.state_dir.glob(pattern)):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    for file in old + new_files():
        assert larder.get(file.url).body == file.body
    wait_until(lambda: larder.ctl("stats", check=False).returncode == 0, "the control socket")

    def is_made_again():
        store(larder, new_files())
        return list(larder.state_dir.glob("spool/*/pack-*"))

    wait_until(is_made_again, "the loss to be noticed")
    assert_caching_resumes(larder, new_files)
    assert count_messages(larder, "error:") <= 1
    store(larder, old)


def test_floor_of_free_space_is_kept(larder, faults, new_files):
    store(larder, new_files())
    faults.set(free_bytes=GIB - MIB)
    larder.reload({"cache": {"min_free": "1GiB"}})
    used = larder.disk_usage()
    for _ in range(3):
        store(larder, new_files())
        assert larder.disk_usage() <= used
    assert count_messages(larder, "floor of free space") == 1
    faults.set(free_bytes=2 * GIB)
    assert_caching_resumes(larder, new_files)


def test_cache_grows_up_to_the_floor_of_free_space_and_no_further(larder, faults, new_files):
    faults.set(free_bytes=GIB + 5 * MIB)
    larder.reload({"cache": {"min_free": "1GiB"}})
    first = new_files()
    store(larder, first)
    assert all(is_cached(larder, file) for file in first)
    for _ in range(3):
        store(larder, new_files())
        assert larder.disk_usage() <= 5 * MIB + 64 * KIB  # with what an empty one takes


@pytest.fixture
def hanging(start_larder, faults):
    """A daemon whose disk is about to hang, and so could not stop in time."""
    options = faults.env["ASAN_OPTIONS"] + ":" + usage.NO_QUARANTINE["ASAN_OPTIONS"]
    larder = start_larder({"cache": {"memory": "1MiB"}, "timeouts": {"collapse": "200ms"}},
                          env={**faults.env, "ASAN_OPTIONS": options})
    yield larder
    larder.kill()


@pytest.mark.parametrize("size", [100 * KIB, MIB], ids=["packed", "large"])
def test_revalidations_take_bounded_memory_while_the_disk_hangs(hanging, origin, faults, size):
    file = origin.serve("/", make_body(size), {"Cache-Control": "no-cache", "Pad": "a" * 60 * KIB})
    store(hanging, [file])
    client = hanging.connect()
    faults.set(delay=600_000_000)
    before = usage.memory(hanging)
    for _ in range(1200):
        assert client.get(file.url, {"If-None-Match": file.etag}).status == 304
    assert usage.memory(hanging) - before < usage.allowing_for_sanitizers(hanging, 80 * MIB)


@pytest.mark.long
@pytest.mark.parametrize("size, count, allowance", [(200 * KIB, 1000, 48), (MIB, 400, 160)])
def test_misses_take_bounded_memory_while_the_disk_hangs(hanging, origin, faults, size, count,
                                                         allowance):
    file = origin.serve("/", HugeBody(size))
    faults.set(delay=600_000_000)
    before = usage.memory(hanging)
    for number in range(count):
        assert hanging.get(f"{file.url}?{number}").body == file.body[:]
    assert usage.memory(hanging) - before < usage.allowing_for_sanitizers(hanging, allowance * MIB)


def test_downloads_get_smaller_buffers_once_they_hold_64_mib(hanging, origin, faults):
    hanging.reload({"timeouts": {"collapse": "1m"}})
    file = origin.serve("/", HugeBody(2 * MIB))
    faults.set(delay=600_000_000)
    before = usage.memory(hanging)
    for number in range(110):
        response = hanging.send_get(f"{file.url}?{number}").begin_response()
        response.read(MIB if number < 50 else 128 * KIB)
    usage.wait_until_idle(hanging)
    assert usage.memory(hanging) - before < usage.allowing_for_sanitizers(hanging, 90 * MIB)


def test_disk_that_hangs_holds_up_only_those_who_need_it(start_larder, origin, faults):
    larder = start_larder(env=faults.env)
    cold, hot, new = (origin.serve(f"/{name}", make_body(KIB, name)) for name in range(3))
    store(larder, [cold, hot])
    assert larder.restart().get(hot.url).hit
    faults.set(delay=3_000_000)
    waiting = [larder.send_get(cold.url) for _ in range(8)]
    larder.wait_until_read(waiting)
    for file in [hot, new] * 4:
        assert larder.get(file.url).body == file.body
    answered, _, _ = select.select([client.socket for client in waiting], [], [], 0)
    assert not answered
    faults.clear()
    assert all(client.read_response().body == cold.body for client in waiting)


def test_traffic_while_one_fault_follows_another(start_larder, origin, faults, cleanup):
    larder = start_larder({"cache": {"size": "16MiB", "memory": "1MiB"},
                           "access": {"connect_ports": [origin.port]}}, env=faults.env)
    traffic = cleanup.enter_context(Traffic(larder, origin))

    def serve_a_while():
        goal = traffic.tally["requests"] + 150
        wait_until(lambda: traffic.raise_failures() or traffic.tally["requests"] >= goal, "traffic")

    traffic.start()
    for fault in [{"read_error": errno.EIO}, {"free_bytes": MIB}, {"delay": 500},
                  {"room": MIB, "write_error": errno.ENOSPC}, {"write_error": errno.EROFS}]:
        serve_a_while()
        faults.set(**fault)
        serve_a_while()
        faults.clear()
    traffic.stop()

    larder.kill()
    faults.set(delay=5000)  # so that requests come while the spool is being scanned
    larder.start(wait_for_index=False)
    traffic.start()
    serve_a_while()
    faults.clear()
    wait_until(lambda: larder.counter("cache_recovering") == 0, "the scan to end")
    serve_a_while()
    traffic.stop()
