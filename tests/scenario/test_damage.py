"""Flipped, zeroed and missing bytes in the files of the state directory."""

import os
import random

import pytest

from harness import KIB, MIB, make_body
from harness.disks import starter
from harness.stock import is_cached, locate, state_files, store

NO_VALIDATOR = {"ETag": None}
CHECKSUM_TABLE = 3072  # see docs/spool-format.md


def flip(path, offset):
    with open(path, "r+b") as file:
        (byte,) = os.pread(file.fileno(), 1, offset)
        os.pwrite(file.fileno(), bytes([byte ^ 0x10]), offset)


def zero(path, offset, length=6):
    with open(path, "r+b") as file:
        while os.pread(file.fileno(), 1, offset) == b"\0":  # zeroing those would be no damage
            offset += 1
        os.pwrite(file.fileno(), bytes(min(length, path.stat().st_size - offset)), offset)


DAMAGES = [flip, zero, os.truncate]  # the cut comes last, as it takes all that follows in a pack


def middle_of_body(larder, file):
    return locate(larder, file.body[len(file.body) // 2:][:32])


def label(larder, file):
    return locate(larder, file.headers["X-Name"].encode())


def checksums(larder, file):
    return label(larder, file)[0], CHECKSUM_TABLE + 9


TARGETS = {
    "packed body": (5 * KIB, {}, middle_of_body),
    "packed label": (5 * KIB, {}, label),
    "large body": (MIB, {}, middle_of_body),
    "large body without a validator": (MIB, NO_VALIDATOR, middle_of_body),
    "large label": (MIB, {}, label),
    "large checksums": (MIB, {}, checksums),
}


@pytest.fixture(params=["one disk", "two disks"])
def start_larder(make_larder, request):
    return starter(make_larder, request.param)


@pytest.fixture
def larder(start_larder):
    return start_larder({"cache": {"memory": "0"}})


def serve(origin, name, size, headers=None, **options):
    fields = {"X-Name": f"<{name}>", **(headers or {})}
    return origin.serve(f"/{name}", make_body(size, name), fields, **options)


@pytest.fixture
def bystanders(larder, origin):
    files = [serve(origin, f"bystander-{size}", size) for size in (100, 70 * KIB, 300 * KIB)]
    store(larder, files)
    return files


@pytest.mark.parametrize("moment", ["stop", "kill", "running"])
@pytest.mark.parametrize("target", TARGETS)
def test_damaged_object_is_fetched_again_and_counted(larder, origin, bystanders, target, moment):
    size, headers, aim = TARGETS[target]
    victims = [serve(origin, damage.__name__, size, headers) for damage in DAMAGES]
    store(larder, victims)
    # The restart closes the files, whose labels and checksums would be used from memory.
    {"stop": larder.stop, "kill": larder.kill, "running": larder.restart}[moment]()
    for damage, victim in zip(DAMAGES, victims):
        damage(*aim(larder, victim))
    if moment != "running":
        larder.start()

    for victim in victims:
        asked = len(origin.requests)
        assert larder.get(victim.url).body == victim.body
        assert len(origin.requests) > asked, victim.url
    assert larder.counter("spool_damaged_total") == len(victims)
    assert all(is_cached(larder, file) for file in bystanders)
    store(larder, victims)
    assert all(is_cached(larder, file) for file in victims)


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("place", [0, 0.5])
def test_damaged_index_loses_nothing(larder, bystanders, damage, place):
    larder.stop()
    index = max(larder.state_dir.rglob("spool/*/index"), key=lambda path: path.stat().st_size)
    damage(index, int(place * index.stat().st_size))
    larder.start()
    assert all(is_cached(larder, file) for file in bystanders)
    assert larder.counter("spool_damaged_total") == 1


@pytest.mark.parametrize("victim", [0, 2], ids=["pack", "large"])
def test_missing_file_loses_only_its_objects(larder, bystanders, victim):
    larder.stop()
    homes = [label(larder, file)[0] for file in bystanders]
    homes[victim].unlink()
    larder.start()
    assert [is_cached(larder, file) for file in bystanders] == [home.exists() for home in homes]
    assert larder.counter("spool_damaged_total") == homes.count(homes[victim])


@pytest.mark.parametrize("damage", DAMAGES)
def test_damaged_ca_does_not_stop_the_cache(start_larder, origin, damage):
    larder = start_larder({"https": {"inspect": ["secure.test"]}})
    page = origin.serve("/")
    store(larder, [page])
    larder.stop()
    others = [path for path in state_files(larder)
              if "spool" not in path.parts and path.stat().st_size > 0]
    assert others
    for path in others:
        damage(path, path.stat().st_size // 2)
    assert is_cached(larder.start(), page)


@pytest.mark.parametrize("headers", [{}, NO_VALIDATOR], ids=["validator", "none"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_damage_ahead_of_a_download_is_mended_unseen(start_larder, origin, damage, headers):
    larder = start_larder()
    file = serve(origin, "file", 16 * MIB, headers)
    store(larder, [file])
    assert is_cached(larder, file)  # every block has now been checked once
    place = locate(larder, file.body[15 * MIB:][:32])
    response = larder.send_get(file.url).begin_response().read(KIB)
    damage(*place)
    assert response.finish().body == file.body
    assert larder.counter("spool_damaged_total") == 1


def test_damage_is_mended_from_an_origin_that_tells_no_length_and_takes_no_ranges(larder, origin):
    file = origin.serve("/", make_body(2 * MIB), chunked=True, ranges=False)
    store(larder, [file])
    larder.restart()
    flip(*middle_of_body(larder, file))
    assert larder.get(file.url).body == file.body
    assert larder.counter("spool_damaged_total") == 1


@pytest.mark.parametrize("headers", [{}, NO_VALIDATOR], ids=["validator", "none"])
def test_damage_is_never_mended_with_another_version(larder, origin, headers):
    file = serve(origin, "file", MIB, headers)
    old = file.body
    store(larder, [file])
    flip(*middle_of_body(larder, file))
    file.change(make_body(MIB, "new"))
    response = larder.get(file.url, may_break=True)
    assert response.body == file.body if response.complete else old.startswith(response.body)
    assert larder.get(file.url).body == file.body


@pytest.mark.parametrize("seed", range(4))
def test_power_cut_that_tears_every_file(larder, origin, seed):
    chance = random.Random(seed)
    files = [serve(origin, number, chance.choice([200, 9 * KIB, 90 * KIB, 400 * KIB]),
                   NO_VALIDATOR if number % 3 == 0 else {}, chunked=number % 4 == 0)
             for number in range(24)]
    store(larder, files)
    larder.kill() if seed % 2 else larder.stop()
    for path in state_files(larder):
        sectors = range(0, path.stat().st_size, 512)
        for offset in chance.sample(sectors, min(len(sectors), 3)):
            flip(path, offset) if chance.random() < 0.5 else zero(path, offset, 4 * KIB)
        if sectors and chance.random() < 0.3:
            os.truncate(path, chance.choice(sectors))

    store(larder.start(), files)
    assert larder.counter("spool_damaged_total") > 0
    store(larder, files)
    larder.kill()
    larder.start()
    assert all(is_cached(larder, file) for file in files)
