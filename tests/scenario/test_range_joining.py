"""Parts from origins, and for clients, that do not keep to block boundaries or to full heads."""

import pytest

from harness import KIB, MIB, make_body
from harness.stock import state_files


@pytest.fixture
def larder(share_larder):
    return share_larder()


def test_seek_to_an_odd_offset_in_a_long_gap_joins_the_stored_blocks(larder, origin):
    file = origin.serve("/", make_body(4 * MIB))
    larder.get(file.url, {"Range": f"bytes=0-{MIB - 1}"})
    assert larder.get(file.url, {"Range": f"bytes={2 * MIB + 1}-"}).body == file.body[2 * MIB + 1:]
    assert len(origin.requests) == 2
    assert larder.get(file.url, {"Range": f"bytes=0-{MIB - 1}"}).hit


@pytest.mark.parametrize("control", ["max-age=3600", "private"])
def test_origin_that_caps_its_ranges(larder, origin, control):
    body, cap = make_body(5 * MIB), 2_000_000

    @origin.handle("/")
    def url(request):
        first, last = request.headers["Range"].removeprefix("bytes=").split("-")
        start = int(first)
        end = min(int(last or len(body)) + 1, len(body), start + cap)
        request.respond(206, {"ETag": '"1"', "Cache-Control": control,
                              "Content-Range": f"bytes {start}-{end - 1}/{len(body)}"},
                        body[start:end])

    response = larder.get(url, {"Range": "bytes=1-"}, may_break=True)
    assert response.complete
    assert response.body == body[1:1 + len(response.body)]


def test_head_of_an_if_range_part_does_not_stand_for_the_whole(larder, origin):
    """RFC 9110 section 15.3.7 has such a 206 leave out what the client already knows."""
    body = make_body(128 * KIB)

    @origin.handle("/")
    def url(request):
        fields = {"ETag": '"1"', "Cache-Control": "max-age=3600"}
        if "If-Range" not in request.headers:
            return request.respond(
                200, {**fields, "Content-Type": "text/css", "Content-Encoding": "gzip"}, body)
        first, last = request.headers["Range"].removeprefix("bytes=").split("-")
        start, end = int(first), min(int(last or len(body)) + 1, len(body))
        request.respond(206, {**fields, "Content-Range": f"bytes {start}-{end - 1}/{len(body)}"},
                        body[start:end])

    larder.get(url, {"Range": "bytes=70000-", "If-Range": '"1"'})
    assert larder.get(url).headers.get("Content-Encoding") == "gzip"


def test_far_range_of_an_origin_without_ranges_gets_the_whole_at_once(larder, origin):
    file = origin.serve("/", make_body(4 * MIB), ranges=False)
    gate = file.hold_body(KIB)
    response = larder.send_get(file.url, {"Range": f"bytes={3 * MIB}-"}).begin_response().read(KIB)
    gate.open()
    assert (response.status, response.finish().body) == (200, file.body)


@pytest.mark.own_larder
def test_several_ranges_of_a_damaged_object_start_over_cleanly(larder, origin):
    file = origin.serve("/", make_body(MIB))
    larder.get(file.url)
    larder.stop()
    for path in state_files(larder):
        if MIB <= path.stat().st_size < 2 * MIB:
            offset = path.read_bytes().find(file.body[:64])
            if offset >= 0:
                with path.open("r+b") as damaged:
                    damaged.seek(offset)
                    damaged.write(b"damage")
    larder.start()
    file.headers["Cache-Control"] = "no-store"
    response = larder.get(file.url, {"Range": "bytes=0-9,100-109"})
    assert response.body == file.body
    assert larder.get(file.url).body == file.body
