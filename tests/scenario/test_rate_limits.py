"""Rate limits in the daemon. The rates are in the unit tests, and in `make bench-shares`.

A slow machine only makes a client get less, so these check only that it got no more than its due.
"""

import time

import pytest

from harness import KIB, MIB, make_body, wait_until

pytest_plugins = ["http2_fixtures"]

SLOW, FREE = "127.0.0.2", "127.0.0.3"
RATE = 100 * KIB
BODY = make_body(12 * MIB)


def limit(**more):
    return {"access": {"rate_limits": [{"clients": [SLOW], "each": f"{RATE}B/s", **more}]}}


def assert_is_limited(response, since, free=0):
    """`since` is a time before the limit began to count, and `free` what came before that."""
    response.read(free + RATE // 2)
    assert len(response.body) - free < RATE * (time.monotonic() - since) + RATE // 4


def begin(larder, url, source=SLOW, headers=None):
    return larder.connect(source=source).send_request("GET", url, headers).begin_response()


def assert_reload_frees(larder, *responses):
    larder.reload({"access": {"rate_limits": None}})
    assert all(response.finish().body == BODY for response in responses)


def test_a_limit_holds_for_hits_misses_and_tunnels_until_a_reload_lifts_it(start_larder, origin):
    stored, missing = origin.serve("/stored", BODY), origin.serve("/missing", BODY)
    larder = start_larder(limit())
    larder.reload({"access": {"connect_ports": [origin.port]}})
    assert larder.connect(source=FREE).get(stored.url).body == BODY
    tunnel = larder.connect(source=SLOW)
    tunnel.request("CONNECT", origin.authority)

    since = time.monotonic()
    responses = [begin(larder, stored.url), begin(larder, missing.url),
                 tunnel.send_request("GET", "/stored").begin_response()]
    for response in responses:
        assert_is_limited(response, since)
    assert time.monotonic() - since > 1.25
    assert larder.connect(source=SLOW).get(origin.serve("/small").url).body == b"body"
    assert_reload_frees(larder, *responses)


def test_streams_of_http_2_are_limited_together(through_nginx, origin):
    origin.serve("/file", BODY[:MIB])
    pair = through_nginx(limit(clients=["127.0.0.1"]))
    client, since = pair.enter(), time.monotonic()
    streams = [client.open("GET", pair.url(f"/file?{number}")).begin() for number in "12"]
    for stream in streams:
        assert_is_limited(stream, since)
    assert time.monotonic() - since > 0.75
    pair.larder.reload({"access": {"rate_limits": None}})
    assert all(stream.finish().body == BODY[:MIB] for stream in streams)


def test_a_reload_limits_a_download_that_is_under_way(start_larder, origin):
    file = origin.serve("/file", BODY)
    gate = file.hold_body(KIB)
    larder = start_larder()
    response = begin(larder, file.url).read(KIB)
    larder.reload(limit())
    since = time.monotonic()
    gate.open()
    assert_is_limited(response, since)
    assert_reload_frees(larder, response)


@pytest.fixture
def on_misses(start_larder):
    return start_larder(limit(misses_only=True))


def test_a_fetch_keeps_to_the_pace_of_a_limited_client_and_ends_with_it(on_misses, origin):
    file = origin.serve("/file", BODY)
    first, second = on_misses.connect(source=SLOW), on_misses.connect(source=SLOW)
    since = time.monotonic()
    assert_is_limited(first.send_request("GET", file.url).begin_response(), since)
    joined = second.send_request("GET", file.url).begin_response()
    joined.read(on_misses.counter("origin_bytes_total") + KIB)
    assert on_misses.counter("origin_bytes_total") < 2 * MIB

    first.reset()
    second.reset()
    origin.wait_for_close(0)
    assert on_misses.counter("origin_bytes_total") < 2 * MIB and len(origin.requests) == 1


def test_a_limited_client_does_not_slow_one_that_shares_its_fetch(on_misses, origin):
    file = origin.serve("/file", BODY)
    since = time.monotonic()
    limited = begin(on_misses, file.url)
    assert_is_limited(limited, since)
    assert on_misses.connect(source=FREE).get(file.url).body == BODY
    assert len(origin.requests) == 1
    assert on_misses.connect(source=SLOW).get(file.url).body == BODY  # a hit, so at full speed
    assert_reload_frees(on_misses, limited)


def test_what_is_stored_of_a_resumed_download_comes_at_full_speed(on_misses, origin):
    file = origin.serve("/file", BODY)
    on_misses.connect(source=FREE).get(file.url, {"Range": f"bytes=0-{8 * MIB - 1}"})
    wait_until(lambda: on_misses.disk_usage() >= 8 * MIB, "the part to be on the disk")
    since = time.monotonic()
    response = begin(on_misses, file.url)
    assert_is_limited(response, since, free=8 * MIB)
    assert on_misses.counter("origin_bytes_total") < 10 * MIB
    assert_reload_frees(on_misses, response)


def test_an_origin_that_tires_of_the_pace_is_asked_for_the_rest(on_misses, origin):
    file = origin.serve("/file", BODY)
    file.cut_at = MIB
    since = time.monotonic()
    response = begin(on_misses, file.url)
    assert_is_limited(response, since)
    file.cut_at = None
    assert_reload_frees(on_misses, response)
    assert "Range" in origin.requests[-1].headers


@pytest.mark.parametrize("ranges", [True, False])
def test_an_origin_that_breaks_off_at_one_place_is_asked_once_more(start_larder, origin, ranges):
    larder = start_larder(limit(each="100MiB/s"))
    file = origin.serve("/file", BODY, ranges=ranges)
    file.cut_at = 100 * KIB
    gate = file.hold_body(KIB)
    connection = larder.connect(source=SLOW)
    connection.send_request("GET", file.url).begin_response().read(KIB)  # now it is paced
    gate.open()
    connection.receive_all()
    assert len(origin.requests) == 2


def test_no_large_body_is_refreshed_in_the_background_for_a_limited_client(on_misses, origin):
    file = origin.serve("/file", BODY, {"Cache-Control": "max-age=1, stale-while-revalidate=600",
                                        "Age": "2"})
    on_misses.connect(source=FREE).get(file.url)
    file.change(BODY[::-1])
    begin(on_misses, file.url).read(RATE)
    wait_until(lambda: on_misses.counter("origin_bytes_total") > len(BODY))
    assert on_misses.connect(source=SLOW).get(origin.serve("/next", BODY[:RATE]).url).status == 200
    assert on_misses.counter("origin_bytes_total") < len(BODY) + 2 * MIB


def test_a_limited_client_does_not_leave_a_slow_origins_large_body_behind(on_misses, origin):
    on_misses.reload({"cache": {"rules": [{"stale_after": "1ms", "stale_if_error": True}]}})
    file = origin.serve("/file", BODY, {"Cache-Control": "max-age=1", "Age": "2"})
    on_misses.connect(source=FREE).get(file.url)
    file.change(BODY[::-1])
    gate = file.hold_head()
    waiting = on_misses.connect(source=SLOW).send_request("GET", file.url)
    gate.wait_for_arrivals()
    assert on_misses.connect(source=FREE).get(file.url).cache_status["detail"] == "slow-origin"
    since = time.monotonic()
    gate.open()
    response = waiting.begin_response()
    assert_is_limited(response, since)
    assert response.body == file.body[:len(response.body)]
    assert on_misses.counter("origin_bytes_total") < len(BODY) + 2 * MIB


def test_the_block_around_a_small_range_is_finished_and_stored(on_misses, origin):
    file = origin.serve("/file", BODY)
    gate = file.hold_body(16 * KIB)
    assert on_misses.connect(source=SLOW).get(file.url, {"Range": "bytes=0-99"}).body == BODY[:100]
    on_misses.wait_for_log(status=206)
    gate.open()
    wait_until(lambda: on_misses.counter("origin_bytes_total") == 64 * KIB, "the whole block")
    assert on_misses.get(file.url, {"Range": "bytes=60000-60099"}).body == BODY[60000:60100]
    assert len(origin.requests) == 1


@pytest.mark.parametrize("first, size, step", [
    (0, 8 * KIB, 8 * KIB), (0, 100, 64 * KIB), (64 * KIB - 100, 100, 64 * KIB)])
def test_small_ranges_are_charged_for_the_blocks_that_they_fetch(
        start_larder, origin, first, size, step):
    larder = start_larder(limit(misses_only=True, each="1MiB/s"))
    file = origin.serve("/file", BODY)
    connection, since = larder.connect(source=SLOW), time.monotonic()
    for start in range(first, 640 * KIB, step):
        connection.get(file.url, {"Range": f"bytes={start}-{start + size - 1}"})
    assert larder.counter("origin_bytes_total") < MIB * (time.monotonic() - since) + 256 * KIB


def test_resuming_a_whole_file_starts_no_fetch_that_nobody_paces(on_misses, origin):
    file = origin.serve("/file", BODY, ranges=False)
    resumed = on_misses.connect(source=SLOW).get(file.url, {"Range": f"bytes={len(BODY)}-"})
    assert resumed.status == 416
    origin.wait_for_close(0)
    assert on_misses.counter("origin_bytes_total") < 2 * MIB
