"""Sizes past 32 bits, and bodies larger than the memory that the daemon may use."""

import shutil

import pytest

from harness import GIB, KIB, MIB, HugeBody, make_body, wait_until


def assert_streams(message, body):
    """Checks a body piece by piece, without keeping it."""
    position = 0
    for piece in message.pieces:
        assert piece == body[position:position + len(piece)], f"wrong bytes after {position}"
        position += len(piece)
    assert position == len(body)


@pytest.fixture
def frugal_larder(start_larder):
    # AddressSanitizer otherwise keeps 256 MiB of freed memory aside.
    return start_larder({"cache": {"size": "512MiB", "memory": "4MiB"}},
                        env={"ASAN_OPTIONS": "quarantine_size_mb=4"})


@pytest.mark.parametrize("chunked", [False, True])
def test_sizes_around_block_and_packing_limits(larder, origin, chunked):
    sizes = [0, 1] + [edge * KIB + step for edge in (4, 64, 128, 256, 1024) for step in (-1, 0, 1)]
    files = [origin.serve(f"/{size}", make_body(size, size), chunked=chunked) for size in sizes]
    for state in ("cold", "warm", "restarted"):
        if state == "restarted":
            larder.restart()
        for file in files:
            response = larder.get(file.url)
            assert response.body == file.body, (state, file.url)
            assert response.hit == (state != "cold"), (state, file.url)


@pytest.mark.parametrize("start", [2 * GIB - 100, 4 * GIB - 100, 5 * GIB - 200])
def test_range_of_a_5_gib_file(start_larder, origin, start):
    larder = start_larder({"cache": {"size": "6GiB"}})
    file = origin.serve("/", HugeBody(5 * GIB))
    for expect_hit in (False, True):
        response = larder.get(file.url, {"Range": f"bytes={start}-{start + 199}"})
        assert response.headers["Content-Range"] == f"bytes {start}-{start + 199}/{5 * GIB}"
        assert (response.body, response.hit) == (file.body[start:start + 200], expect_hit)
    assert origin.bytes_sent <= 128 * KIB
    assert larder.request("HEAD", file.url).headers["Content-Length"] == str(5 * GIB)


@pytest.mark.long
def test_5_gib_file_as_a_miss_a_hit_a_range_and_a_log_line(frugal_larder, origin):
    larder = frugal_larder.restart({"cache": {"size": "6GiB"}})
    if shutil.disk_usage(larder.folder).free < 8 * GIB:
        pytest.skip(f"needs 8 GiB free in {larder.folder}")
    file = origin.serve("/", HugeBody(5 * GIB))
    before = larder.peak_memory()
    for _ in range(2):
        assert_streams(larder.send_get(file.url).begin_response(), file.body)
    tail = larder.get(file.url, {"Range": f"bytes={5 * GIB - MIB}-"})
    assert tail.body == file.body[5 * GIB - MIB:]
    assert len(origin.requests) == 1
    assert larder.peak_memory() - before < 64 * MIB
    lines = larder.wait_for_log(2, status=200)
    assert {line.result for line in lines} == {"TCP_MISS", "TCP_HIT"}
    assert all(5 * GIB < line.size < 5 * GIB + KIB for line in lines)


def wait_for_standstill(origin):
    seen = []

    def still():
        seen.append(origin.bytes_sent)
        return len(seen) > 12 and seen[-4] == seen[-1] > 0

    wait_until(still, "the origin to finish or be held back")


@pytest.mark.parametrize("cache_control", ["max-age=3600", "no-store"])
def test_fast_origin_and_slow_client_leave_memory_flat(frugal_larder, origin, cache_control):
    file = origin.serve("/", HugeBody(160 * MIB), {"Cache-Control": cache_control})
    before = frugal_larder.peak_memory()
    response = frugal_larder.send_get(file.url).begin_response()
    wait_for_standstill(origin)
    assert_streams(response, file.body)
    assert frugal_larder.peak_memory() - before < 64 * MIB
    if cache_control != "no-store":
        assert_streams(frugal_larder.send_get(file.url).begin_response(), file.body)
        assert origin.bytes_sent == len(file.body)
        assert frugal_larder.peak_memory() - before < 64 * MIB


def test_large_upload_leaves_memory_flat(frugal_larder, origin):
    body = HugeBody(160 * MIB)

    @origin.handle("/")
    def url(request):
        assert_streams(request, body)
        request.respond(204)

    before = frugal_larder.peak_memory()
    client = frugal_larder.connect().send_request("PUT", url, {"Content-Length": len(body)})
    for start in range(0, len(body), MIB):
        client.send(body[start:start + MIB])
    assert client.read_response().status == 204
    assert frugal_larder.peak_memory() - before < 64 * MIB


@pytest.mark.parametrize("chunked", [False, True])
def test_object_larger_than_the_cache_is_relayed(start_larder, origin, chunked):
    larder = start_larder({"cache": {"size": "16MiB", "memory": "1MiB"}})
    file = origin.serve("/", HugeBody(24 * MIB), chunked=chunked)
    for _ in range(2):
        assert_streams(larder.send_get(file.url).begin_response(), file.body)
        assert larder.disk_usage() <= 16 * MIB
