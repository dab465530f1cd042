"""cache.disks: objects are spread over several, and each disk fares by itself."""

import concurrent.futures
import errno
import os
import pwd
import shutil

import pytest

from harness import KIB, MIB, make_body, run, wait_until
from harness.disks import disk_path, use_disks
from harness.stock import is_cached, settle, store

TWO = {1: "64MiB", 2: "64MiB"}
LOPSIDED = {1: "1MiB", 2: "1GiB"}  # a MiB fits only on the second


@pytest.fixture
def start(make_larder, faults):
    def start(sizes, **settings):
        larder = make_larder({"cache": {"memory": "0"}, **settings}, env=faults.env)
        return use_disks(larder, sizes).start()

    return start


def serve(origin, name, count=40, large=4):
    """So many that no disk goes without, but once in 2^40 times."""
    return [origin.serve(f"/{name}/{number}",
                         make_body(300 * KIB if number < large else KIB, f"{name}/{number}"))
            for number in range(count)]


def held_by(larder, disk, files):
    paths = (disk_path(larder, disk) / "spool").rglob("*")
    contents = b"".join(path.read_bytes() for path in paths if path.is_file())
    return [file for file in files if file.body[:64] in contents]


def cached(larder, files):
    return [file for file in files if is_cached(larder, file)]


def test_objects_are_spread_in_proportion_to_size(start, origin):
    larder = start({1: "96MiB", 2: "32MiB"})
    files = serve(origin, "a", 600)
    store(larder, files)
    first, second = (held_by(larder, disk, files) for disk in (1, 2))
    assert len(first) + len(second) == len(files)
    assert 95 < len(second) < 205  # 150, give or take five standard deviations
    assert 120 * MIB < larder.counter("cache_capacity_bytes") < 128 * MIB
    assert not (larder.state_dir / "spool").exists()


def test_each_disk_stays_within_its_size_and_takes_what_fits(start, origin):
    sizes = {1: 2, 2: 12}
    larder = start({disk: f"{size}MiB" for disk, size in sizes.items()})
    file = origin.serve("/", make_body(100 * KIB))
    for number in range(300):
        assert larder.get(f"{file.url}?{number}").body == file.body
    store(larder, [])
    for disk, size in sizes.items():
        used = int(run("du", "-sB1", disk_path(larder, disk)).stdout.split()[0])
        assert 0.6 * size * MIB < used <= size * MIB

    larder = use_disks(larder, {1: "3MiB", 2: "3MiB", 3: "3MiB", 4: "14MiB"}).restart()
    for number in range(3):
        large = origin.serve(f"/{number}", make_body(4 * MIB, number))
        store(larder, [large])
        assert held_by(larder, 4, [large]) and is_cached(larder, large)


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_state_dir_becomes_a_disk_and_disks_are_added_and_reordered(start, origin, ending):
    larder, files = start({}), []
    for number, disks in enumerate([[1, 0], [2, 0, 1], [0, 1, 2]]):
        files += serve(origin, number)
        store(larder, files)
        getattr(larder, ending)()
        use_disks(larder, dict.fromkeys(disks, "64MiB")).start()
        assert cached(larder, files) == files
    assert held_by(larder, 1, files) and held_by(larder, 2, files)
    assert larder.counter("cache_objects") == len(files)
    assert larder.counter("spool_damaged_total") == 0


@pytest.mark.parametrize("gone", [1, 2])
def test_disk_that_is_taken_out_loses_its_share_and_brings_nothing_back(start, origin, gone):
    larder, files = start(TWO), serve(origin, "a")
    store(larder, files)
    others = held_by(larder, 3 - gone, files)
    use_disks(larder, {3 - gone: "64MiB"}).restart()
    assert cached(larder, files) == others

    larder.ctl("purge", held_by(larder, gone, files)[0].url)
    use_disks(larder, TWO).restart()
    assert cached(larder, files) == others
    assert f"emptying {disk_path(larder, gone)}" in larder.stderr


@pytest.mark.parametrize("contents", [None, b"damaged"])
def test_nothing_is_lost_with_the_roster(start, origin, contents):
    larder, files = start(TWO), serve(origin, "a")
    store(larder, files)
    larder.stop()
    roster = larder.state_dir / "roster"
    roster.write_bytes(contents) if contents else roster.unlink()
    use_disks(larder, {2: "64MiB", 1: "64MiB"}).start()
    assert cached(larder, files) == files


def test_disk_that_is_wiped_while_in_use_loses_only_its_share(start, origin):
    larder, files = start(TWO), serve(origin, "a")
    store(larder, files)
    others = held_by(larder, 1, files)
    shutil.rmtree(disk_path(larder, 2))
    new = serve(origin, "b")
    store(larder, new)
    larder.wait_for_message("disk2/spool works again")
    wait_until(lambda: cached(larder, files) == others, "the loss to be noticed")


@pytest.mark.parametrize("returns", [False, True])
def test_disk_that_is_unmounted_in_use_brings_nothing_back(start, origin, returns):
    larder = start(LOPSIDED)
    old, new = (origin.serve(f"/{name}", make_body(MIB, name)) for name in ("old", "new"))
    store(larder, [old])
    disk_path(larder, 2).rename(larder.folder / "away")

    def has_new_spool():
        larder.request("PURGE", new.url)  # an idle spool does not look
        return "disk2/spool works again" in larder.stderr

    wait_until(has_new_spool, "the loss to be noticed", pause=0.1)
    wait_until(lambda: store(larder, [new]) or is_cached(larder, new), "the new spool to be used")
    larder.ctl("purge", old.url)
    larder.kill()
    if returns:
        shutil.rmtree(disk_path(larder, 2))
        (larder.folder / "away").rename(disk_path(larder, 2))
    assert cached(larder.start(), [old, new]) == ([] if returns else [new])


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_failing_disk_is_passed_over_and_what_it_could_not_delete_stays_gone(start, origin, faults,
                                                                             ending):
    larder, old, new = start(TWO), serve(origin, "old"), serve(origin, "new")
    store(larder, old)
    faults.set(only_disk=2, write_error=errno.EIO)
    store(larder, serve(origin, "first"))
    store(larder, new)
    assert held_by(larder, 1, new) == new
    assert cached(larder, old + new) == old + new

    for file in old:
        file.change(file.body[::-1])
        assert larder.get(file.url, {"Cache-Control": "no-cache"}).body == file.body
    store(larder, old)
    getattr(larder, ending)()
    faults.clear()
    store(larder.start(), old)  # which checks each body
    assert cached(larder, new) == new


def test_purge_by_pattern_leaves_nothing_on_a_disk_that_it_cannot_read(start, origin, faults):
    larder, purged, others = start(TWO), serve(origin, "purged"), serve(origin, "others")
    store(larder, purged + others)
    sound = held_by(larder, 1, others)
    faults.set(only_disk=2, read_error=errno.EIO)
    larder.ctl("purge", purged[0].url.removesuffix("0") + "*", check=False)
    faults.clear()
    assert cached(larder, purged + sound) == sound


def test_command_that_waits_for_a_long_queue_takes_no_disk_out_of_use(start, origin, faults):
    larder = start(LOPSIDED, timeouts={"collapse": "1m"})
    small, large = (origin.serve(f"/{size}", make_body(size)) for size in (KIB, MIB))
    store(larder, [small])
    faults.set(only_disk=2, delay=80_000)  # 32 writes take longer than a disk may be silent
    larder.get(large.url)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        command = pool.submit(settle, larder)
        while not concurrent.futures.wait([command], 0.05).done:
            assert is_cached(larder, small)
        command.result()
    faults.clear()


def test_disk_that_hangs_holds_up_no_other(start, origin, faults):
    larder, old = start(TWO, timeouts={"collapse": "200ms"}), serve(origin, "old")
    store(larder, old)
    sound, stuck = (held_by(larder, disk, old) for disk in (1, 2))
    larder.restart()
    faults.set(only_disk=2, hang=1)
    waiting = [larder.send_get(file.url) for file in stuck[:8]]  # more than it has threads
    assert [client.read_response().body for client in waiting] == [file.body for file in stuck[:8]]
    larder.wait_for_message("disk2 does not answer")

    new = serve(origin, "new")
    store(larder, new + stuck)
    assert cached(larder, sound + new) == sound + new
    assert sound[0].url in larder.ctl("list").stdout
    purged = sound.pop()
    assert larder.ctl("purge", purged.url, check=False).returncode != 0  # it is not confirmed
    assert not is_cached(larder, purged)

    larder.stop()
    assert list(disk_path(larder, 1).glob("spool/*/index"))


def test_idle_disk_that_hangs_through_an_upgrade_and_a_range_costs_nothing(start, origin, faults):
    larder, new = start(LOPSIDED), serve(origin, "new", 3, large=0)
    large = origin.serve("/large", make_body(MIB))
    store(larder, [large])
    larder.restart()
    faults.set(only_disk=2, hang=1)
    assert "disk2 does not answer" in larder.ctl("upgrade", check=False).stderr
    store(larder, new)
    assert cached(larder, new) == new
    assert larder.get(large.url, {"Range": "bytes=0-9"}).body == large.body[:10]

    faults.clear()
    wait_until(lambda: is_cached(larder, large), "the disk to be used again")


def test_disk_that_hangs_at_the_start_joins_when_it_answers(start, origin, faults):
    larder, old, new = start(TWO), serve(origin, "old"), serve(origin, "new")
    store(larder, old)
    sound = held_by(larder, 1, old)
    larder.stop()
    faults.set(only_disk=2, hang=1)
    larder.start(wait_for_index=False)
    wait_until(lambda: cached(larder, old) == sound, "the first disk's index")
    for file in new:
        larder.get(file.url)
    assert cached(larder, new) == new

    faults.clear()
    wait_until(lambda: cached(larder, old) == old, "the second disk's index")
    assert cached(larder.restart(), old + new) == old + new


def test_disk_serves_one_daemon_and_only_once(start, make_larder, origin):
    larder, files = start(TWO), serve(origin, "a")
    store(larder, files)
    rival = make_larder({"cache": {"disks": [{"path": disk_path(larder, 2), "size": "8MiB"}]}})
    twice = make_larder()
    twice.configure({"cache": {"disks": [{"path": f"{twice.folder}/{name}", "size": "8MiB"}
                                         for name in ("a", "./a")]}})
    for refused in (rival, twice):
        refusal = run(*refused.command, check=False)
        assert refusal.returncode == 1 and "spool is in use" in refusal.stderr
    assert cached(larder, files) == files


@pytest.mark.parametrize("before, after", [({}, TWO), (TWO, {}), (TWO, {1: "1MiB"})])
def test_change_of_disks_waits_for_a_restart(start, before, after):
    larder = start(before)
    capacity = larder.counter("cache_capacity_bytes")
    answer = use_disks(larder, after).reload({"cache": {"size": "1MiB"}})
    assert "need a restart: cache.disks" in answer
    assert larder.counter("cache_capacity_bytes") == capacity


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can change its user")
def test_disks_are_made_for_the_user(make_larder, origin):
    larder = make_larder({"user": "nobody"})
    paths = [larder.folder / "mounts" / name for name in "ab"]
    larder.configure({"cache": {"disks": [{"path": path, "size": "8MiB"} for path in paths]}})
    files = serve(origin, "a")
    store(larder.start(), files)
    assert cached(larder.restart(), files) == files
    for path in paths:
        (pack,) = path.glob("spool/*/pack-*")
        assert path.stat().st_uid == pack.stat().st_uid == pwd.getpwnam("nobody").pw_uid
