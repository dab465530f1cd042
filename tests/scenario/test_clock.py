"""A wall clock that jumps."""

import ssl

import pytest

from harness import MIB, make_body, usage, wait_until
from harness.stock import is_cached, store

DAY = 24 * 3600
YEAR = 365 * DAY
NO_CHECK_TIME = 0x200000  # OpenSSL's flag, which the ssl module does not name
either_way = pytest.mark.parametrize("jump", [YEAR, -YEAR], ids=["forward", "back"])


@pytest.fixture
def larder(start_larder, faults):
    yield start_larder(env=faults.env)
    faults.clear()  # the kernel's clock has not moved, and a stop hands it a deadline


@either_way
def test_jump_ends_no_connection_and_no_download(larder, origin, faults, jump):
    page, file = origin.serve("/page"), origin.serve("/file", make_body(MIB))
    gate = file.hold_body(MIB // 2)
    idle = larder.connect()
    idle.get(page.url)
    download = larder.send_get(file.url).begin_response().read(MIB // 2)
    faults.set(clock_shift=jump)
    assert larder.get(page.url).body == page.body
    usage.wait_until_idle(larder)
    gate.open()
    assert download.finish().body == file.body
    assert idle.get(page.url).body == page.body
    assert all(0 <= line.elapsed < 3600_000 for line in larder.wait_for_log(4))


@either_way
def test_timeouts_still_come(larder, origin, faults, jump):
    larder.reload({"timeouts": {"response": "500ms"}})
    page = origin.serve("/")
    gate = page.hold_head()
    client = larder.send_get(page.url)
    gate.wait_for_arrivals()
    faults.set(clock_shift=jump)
    assert client.read_response().status == 504


@either_way
def test_jump_keeps_nothing_fresh_past_its_lifetime(larder, origin, faults, jump):
    page = origin.serve("/", b"old", {"Cache-Control": "max-age=2"})
    store(larder, [page])
    page.change(b"new")
    faults.set(clock_shift=jump)
    wait_until(lambda: larder.get(page.url).body == b"new", "the page to expire", patience=10)


@either_way
def test_cache_outlives_a_start_with_a_wrong_clock(larder, origin, faults, jump):
    files = [origin.serve(f"/{size}", make_body(size)) for size in (100, MIB)]
    store(larder, files)
    for shift in (jump, 0):
        larder.stop()
        faults.set(clock_shift=shift)
        store(larder.start(), files)
        faults.clear()
    store(larder, files)
    assert all(is_cached(larder, file) for file in files)
    assert origin.bytes_sent == sum(len(file.body) for file in files)


def test_a_leaf_certificate_is_renewed_before_it_expires(larder, faults):
    def expiry():
        context = ssl.create_default_context(cafile=larder.state_dir / "ca.crt")
        context.verify_flags |= NO_CHECK_TIME
        with larder.connect() as connection:
            assert connection.request("CONNECT", "secure.test:443").status == 200
            connection.start_tls(context, "secure.test")
            return ssl.cert_time_to_seconds(connection.socket.getpeercert()["notAfter"])

    larder.reload({"https": {"inspect": ["secure.test"]}})
    first = expiry()
    faults.set(clock_shift=DAY)
    assert expiry() == first
    faults.set(clock_shift=4 * DAY)
    assert expiry() >= first + 4 * DAY
