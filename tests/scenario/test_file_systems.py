"""File systems other than ext4: real ones where they can be mounted, and imitated everywhere."""

import contextlib
import os
import pathlib
import random
import re
import shutil

import pytest

from harness import KIB, MIB, make_body, run
from harness.faults import BTRFS, NFS, XFS
from harness.peers import system_program
from harness.stock import ONLY_IF_CACHED, is_cached, locate, settle, store

IMITATIONS = {"like ext4": {}, "like xfs": {"file_system": XFS},
              "like btrfs": {"file_system": BTRFS}, "no holes": {"no_holes": 1}}
KINDS = [*IMITATIONS, "xfs", "btrfs"]


@contextlib.contextmanager
def mounted(kind, folder):
    if os.geteuid() != 0:
        pytest.skip("only root can mount")
    image, path = folder / "image", folder / "mount"
    path.mkdir()
    with open(image, "wb") as file:
        file.truncate(1024 * MIB)
    try:
        run(system_program(f"mkfs.{kind}"), "-q", image)
        trial = run("mount", "-o", "loop", image, path, check=False)
        if trial.returncode != 0:
            pytest.skip(f"cannot mount {kind}: {trial.stderr.strip()}")
        try:
            yield path
        finally:
            run("umount", "--lazy", path)
    finally:
        image.unlink()


@pytest.fixture
def start_on(make_larder, cleanup, faults, tmp_path):
    """Gives a daemon, and the folder of its one disk."""
    def start(kind, size):
        path = tmp_path / "disk"
        if kind in IMITATIONS:
            faults.set(**IMITATIONS[kind])
            cleanup.callback(shutil.rmtree, path)
        else:
            path = cleanup.enter_context(mounted(kind, tmp_path))
        cache = {"disks": [{"path": path, "size": f"{size}B"}], "memory": "1MiB", "min_free": "0",
                 "policy": "lru"}
        return make_larder({"cache": cache}, env=faults.env).start(), path

    return start


def du(path):
    return int(run("du", "-sB1", path).stdout.split()[0])


def fetch_copies(larder, file, numbers):
    """Each is an object of its own. They come no faster than the disk takes them."""
    with larder.connect() as client:
        for number in numbers:
            assert client.get(f"{file.url}?{number}").body == file.body
            if number % max(4 * MIB // len(file.body), 1) == 0:
                settle(larder)
    settle(larder)


def count_copies(larder, file, numbers):
    with larder.connect() as client:
        responses = (client.get(f"{file.url}?{number}", ONLY_IF_CACHED) for number in numbers)
        found = [response.body == file.body for response in responses if response.status != 504]
    assert all(found)
    return len(found)


@pytest.mark.parametrize("kind", ["like xfs", "xfs", "btrfs"])
def test_space_past_the_end_of_a_file_is_not_taken(start_on, origin, kind):
    larder, path = start_on(kind, 200 * MIB)
    file = origin.serve("/", make_body(4_500_000))
    fetch_copies(larder, file, range(40))
    assert larder.counter("evictions_total") == 0
    assert du(path) < 40 * len(file.body) * 1.01
    assert count_copies(larder, file, range(40)) == 40


@pytest.mark.parametrize("kind", KINDS)
def test_small_objects_make_way_for_large_ones_and_no_more(start_on, origin, kind):
    larder, path = start_on(kind, 32 * MIB)
    small, large = (origin.serve(f"/{size}", make_body(size)) for size in (100_000, 1_000_000))
    fetch_copies(larder, small, range(340))
    fetch_copies(larder, large, range(12))
    assert du(path) <= 32 * MIB
    for _ in ("as it is", "after a crash"):
        assert count_copies(larder, large, range(12)) == 12
        assert count_copies(larder, small, range(340)) >= 185  # 197 have room
        assert larder.counter("spool_damaged_total") == 0
        larder.kill()
        larder.start()


def data_in_use(path):
    """What btrfs has really given to files, which `du` does not tell."""
    run(system_program("btrfs"), "filesystem", "sync", path)
    report = run(system_program("btrfs"), "filesystem", "df", "--raw", path).stdout
    return int(re.search(r"^Data.*used=(\d+)", report, re.MULTILINE)[1])


@pytest.mark.parametrize("kind", KINDS)
def test_churn_stays_within_the_size_and_fills_it(start_on, origin, kind):
    size = 16 * MIB
    larder, path = start_on(kind, size)
    files = [origin.serve(f"/{length}", make_body(length))
             for length in (9_000, 70_000, 100_000, 230_000, 900_000)]
    chance, fetched = random.Random(1), []
    for weights in [(0, 0, 1, 0, 0), (9, 5, 5, 2, 1), (0, 2, 9, 1, 0), (2, 1, 1, 1, 1)]:
        with larder.connect() as client:
            for file in chance.choices(files, weights, k=100):
                fetched.append((file, len(fetched)))
                assert client.get(f"{file.url}?{fetched[-1][1]}").body == file.body
                hit, number = chance.choice(fetched[-150:])
                assert client.get(f"{hit.url}?{number}").body == hit.body
        # An open file that is deleted keeps its space, and a restart closes them all.
        larder.restart()
        assert (data_in_use(path) if kind == "btrfs" else du(path)) <= size
    assert "no room to save the index" not in larder.stderr
    # Each queued write evicts for itself, so a race leaves a dip as deep as the disk was behind.
    for number in range(30):
        fetch_copies(larder, files[number % len(files)], [len(fetched) + number])
    assert larder.counter("cache_used_bytes") > 0.8 * size
    assert larder.counter("spool_damaged_total") == larder.counter("spool_errors_total") == 0


def address_space(larder):
    maps = pathlib.Path(f"/proc/{larder.process.pid}/maps").read_text()
    spans = re.findall(r"^(\w+)-(\w+) .*/spool/", maps, re.MULTILINE)
    return sum(int(end, 16) - int(start, 16) for start, end in spans)


def test_hits_on_large_files_take_no_address_space(larder, origin):
    file = origin.serve("/", make_body(9_000_000))
    fetch_copies(larder, file, range(3))
    for _ in ("checked", "lent"):
        assert count_copies(larder, file, range(3)) == 3
    assert address_space(larder) == 0


def test_hung_mount_holds_up_no_worker(start_larder, origin, faults):
    faults.set(file_system=NFS)
    larder = start_larder({"workers": 1, "timeouts": {"collapse": "1m"}}, env=faults.env)
    cold, large, hot = (origin.serve(f"/{size}", make_body(size)) for size in (KIB, MIB, 2 * KIB))
    store(larder, [cold, large, hot])
    larder.restart()
    assert all(is_cached(larder, file) for file in (large, large, hot))

    faults.set(hang=1)
    try:
        waiting = [larder.send_get(file.url) for file in (cold, large)]
        larder.wait_until_read(waiting)
        assert larder.get(hot.url).hit
    finally:
        faults.set(hang=0)
    assert [client.read_response().body for client in waiting] == [cold.body, large.body]
    assert len(origin.requests) == 3


@pytest.mark.parametrize("is_changed", [False, True], ids=["same", "changed"])
@pytest.mark.parametrize("is_open", [False, True], ids=["look-up", "block"])
def test_one_slow_read_costs_the_object_only_if_it_has_changed(start_larder, origin, faults,
                                                               is_open, is_changed):
    larder = start_larder({"timeouts": {"collapse": "300ms"}}, env=faults.env)
    file = origin.serve("/", make_body(4 * MIB))
    store(larder, [file])
    if not is_open:
        larder.restart()
    if is_changed:
        file.change(make_body(4 * MIB, "new"))
    faults.set(hang=1)
    try:
        assert larder.get(file.url, {"Range": "bytes=100-109"}).body == file.body[100:110]
    finally:
        faults.set(hang=0)
    larder.reload({"timeouts": {"collapse": "1m"}})
    assert len(origin.requests) == 2 + (is_open and is_changed)  # a gap is asked for first
    assert is_cached(larder, file) != is_changed


def spoil(larder, file, positions):
    for position in positions:
        path, offset = locate(larder, file.body[position:position + 32])
        with open(path, "r+b") as stored:
            os.pwrite(stored.fileno(), b"spoilt", offset)


@pytest.mark.parametrize("first", [5, MIB + 5], ids=["at the start", "further on"])
def test_only_a_damaged_block_is_fetched_again(larder, origin, first):
    file = origin.serve("/", make_body(4 * MIB))
    store(larder, [file])
    spoil(larder, file, [first, 3 * MIB + 5])
    store(larder, [file])
    assert origin.bytes_sent == 4 * MIB + 2 * 64 * KIB
    assert larder.counter("spool_damaged_total") == 2
    larder.kill()
    assert is_cached(larder.start(), file)


def test_object_that_is_damaged_all_over_is_not_fetched_block_by_block(larder, origin):
    file = origin.serve("/", make_body(4 * MIB))
    store(larder, [file])
    spoil(larder, file, range(5, 4 * MIB, 64 * KIB))
    store(larder, [file])
    assert len(origin.requests) < 24
