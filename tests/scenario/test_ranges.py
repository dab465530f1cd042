"""Ranges from stored objects, and objects that are stored a block at a time."""

import email
import random

import pytest

from harness import KIB, MIB, make_body, wait_until

BLOCK = 64 * KIB
MODIFIED = "Sun, 06 Nov 1994 08:49:37 GMT"


@pytest.fixture
def larder(share_larder):
    return share_larder()


@pytest.fixture
def video(origin):
    return origin.serve("/video", make_body(2 * MIB + 123))


def get_range(larder, file, start, end, headers=None):
    """Asks for the bytes from `start` up to `end`, and checks the answer."""
    response = larder.get(file.url, {"Range": f"bytes={start}-{end - 1}", **(headers or {})})
    assert response.status == 206
    assert response.headers["Content-Range"] == f"bytes {start}-{end - 1}/{len(file.body)}"
    assert response.body == file.body[start:end]
    return response


def parts_of(response):
    message = email.message_from_bytes(
        f"Content-Type: {response.headers['Content-Type']}\r\n\r\n".encode() + response.body)
    assert message.get_content_type() == "multipart/byteranges" and not message.defects
    return [(part["Content-Range"], part["Content-Type"], part.get_payload(decode=True))
            for part in message.get_payload()]


@pytest.mark.parametrize("size", [1000, MIB])
@pytest.mark.parametrize("stored", [False, True])
def test_every_form_of_a_single_range(larder, origin, size, stored):
    for number, (asked, start, end) in enumerate([
        ("0-0", 0, 1), ("10-499", 10, 500), ("500-", 500, size), ("0-", 0, size),
        ("-100", size - 100, size), ("-99999999", 0, size), ("900-99999999999", 900, size),
    ]):
        file = origin.serve(f"/{number}", make_body(size))
        if stored:
            larder.get(file.url)
        response = larder.get(file.url, {"Range": f"bytes={asked}"})
        assert (response.status, response.hit) == (206, stored), asked
        assert response.headers["Content-Range"] == f"bytes {start}-{end - 1}/{size}"
        assert response.body == file.body[start:end]


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("past_the_end", [0, MIB])
def test_range_past_the_end_is_unsatisfiable(larder, video, stored, past_the_end):
    if stored:
        larder.get(video.url)
    response = larder.get(video.url, {"Range": f"bytes={len(video.body) + past_the_end}-"})
    assert response.status == 416
    assert response.headers["Content-Range"] == f"bytes */{len(video.body)}"
    assert larder.get(video.url).body == video.body


def test_unusable_range_is_ignored(larder, origin):
    page = origin.serve("/", make_body(1000))
    larder.get(page.url)
    for value in ("bytes=5-1", "bytes=x", "lines=1-2", "bytes=" + ",".join(["0-"] * 200)):
        response = larder.get(page.url, {"Range": value})
        assert (response.status, response.body) == (200, page.body), value
    assert larder.request("HEAD", page.url, {"Range": "bytes=0-1"}).status == 200


def test_range_of_a_stored_error_is_the_error(larder, origin):
    url = origin.reply("/", 404, {"Cache-Control": "max-age=3600"})
    larder.get(url)
    response = larder.get(url, {"Range": "bytes=0-1"})
    assert (response.status, response.body) == (404, b"body")


def test_several_ranges_of_a_stored_object(larder, origin):
    file = origin.serve("/", make_body(MIB // 2).hex(), {"Content-Type": "text/plain"})
    larder.get(file.url)
    response = larder.get(file.url, {"Range": "bytes=0-9, 500000-699999, -5"})
    assert (response.status, response.hit) == (206, True)
    assert parts_of(response) == [
        (f"bytes {start}-{end - 1}/{MIB}", "text/plain", file.body[start:end])
        for start, end in [(0, 10), (500000, 700000), (MIB - 5, MIB)]]


def test_several_ranges_pass_through_on_a_miss(larder, origin):
    body = (b"--cut\r\nContent-Range: bytes 0-0/9\r\n\r\na\r\n"
            b"--cut\r\nContent-Range: bytes 8-8/9\r\n\r\ni\r\n--cut--\r\n")
    url = origin.reply("/", 206, {"Content-Type": "multipart/byteranges; boundary=cut",
                                  "Cache-Control": "max-age=3600", "ETag": '"a"'}, body)
    assert larder.get(url, {"Range": "bytes=0-0,8-8"}).body == body
    assert origin.requests[0].headers["Range"] == "bytes=0-0,8-8"
    origin.serve("/", b"abcdefghi")
    assert larder.get(url).body == b"abcdefghi"


@pytest.mark.parametrize("etag, condition, status", [
    ('"a"', '"a"', 206), ('"a"', '"b"', 200), ('"a"', 'W/"a"', 200), ('W/"a"', 'W/"a"', 200),
    (None, MODIFIED, 206), (None, "Mon, 07 Nov 1994 08:49:37 GMT", 200),
])
@pytest.mark.parametrize("stored", [False, True])
def test_if_range(larder, origin, etag, condition, status, stored):
    file = origin.serve("/", make_body(300 * KIB), {"ETag": etag, "Last-Modified": MODIFIED})
    if stored:
        larder.get(file.url)
    response = larder.get(file.url, {"Range": "bytes=1-2", "If-Range": condition})
    assert response.status == status
    assert response.body == (file.body[1:3] if status == 206 else file.body)


def test_range_of_a_revalidated_object(larder, origin, video):
    video.headers = {"Cache-Control": "max-age=0"}
    larder.get(video.url)
    get_range(larder, video, MIB, MIB + 10)
    assert [request.status for request in origin.requests] == [200, 304]
    video.change(make_body(2 * MIB, 2))
    get_range(larder, video, MIB, MIB + 10)


@pytest.mark.own_larder
def test_range_miss_stores_its_blocks(larder, origin, video):
    get_range(larder, video, BLOCK + 5, 2 * BLOCK + 5)
    assert origin.requests[0].headers["Range"] == f"bytes={BLOCK}-{3 * BLOCK - 1}"
    assert get_range(larder, video, BLOCK, 3 * BLOCK).hit
    assert get_range(larder.restart(), video, BLOCK + 9, 3 * BLOCK).hit
    assert len(origin.requests) == 1


@pytest.mark.parametrize("validators", [{}, {"ETag": None, "Last-Modified": MODIFIED}])
def test_only_missing_blocks_are_fetched(larder, origin, video, validators):
    video.headers = validators
    get_range(larder, video, 2 * BLOCK, 4 * BLOCK)
    get_range(larder, video, 10 * BLOCK, 11 * BLOCK)
    whole = larder.get(video.url)
    assert (whole.status, whole.cache_status.get("fwd")) == (200, "partial")
    assert whole.body == video.body and "Content-Range" not in whole.headers
    assert larder.get(video.url).hit
    assert origin.bytes_sent == len(video.body)
    for request in origin.requests[1:]:
        assert request.headers["If-Range"] == (video.etag or MODIFIED)


def test_seeking_costs_the_origin_each_byte_once(larder, origin, video):
    chance = random.Random(1)
    for _ in range(40):
        start = chance.randrange(len(video.body))
        get_range(larder, video, start, min(start + chance.randint(1, 3 * BLOCK), len(video.body)))
    assert larder.get(video.url).body == video.body
    assert origin.bytes_sent == len(video.body)


def test_download_that_the_origin_cut_is_resumed(larder, origin, video):
    video.cut_at = 20 * BLOCK
    broken = larder.get(video.url, may_break=True)
    assert not broken.complete
    video.cut_at = None
    get_range(larder, video, len(broken.body), len(video.body), {"If-Range": video.etag})
    assert larder.get(video.url).body == video.body
    assert origin.bytes_sent == len(video.body)


def test_download_that_the_client_left_keeps_its_blocks(larder, origin):
    file = origin.serve("/", make_body(8 * MIB))
    gate = file.hold_body(2 * MIB)
    client = larder.send_get(file.url)
    client.begin_response().read(2 * MIB)
    client.reset()
    wait_until(origin.connections[0].peer_has_left, "the fetch to stop")
    gate.open()
    assert larder.get(file.url).body == file.body
    assert origin.requests[1].headers["Range"].startswith(f"bytes={2 * MIB}-")


def test_origin_that_ignores_range(larder, origin, video):
    video.ranges = False
    for start in (MIB, 5, 2 * MIB):
        response = larder.get(video.url, {"Range": f"bytes={start}-{start + 99}"})
        wanted = video.body[start:start + 100] if response.status == 206 else video.body
        assert response.body == wanted
    assert larder.get(video.url).body == video.body


def test_origin_that_stops_honouring_range(larder, video):
    get_range(larder, video, 0, BLOCK)
    video.ranges = False
    assert larder.get(video.url).body == video.body


def assert_never_mixed(larder, file, versions):
    """One request may break, since its start was sent before the change showed. The next works."""
    first = larder.get(file.url, may_break=True)
    if first.status == 200:
        assert any(version.startswith(first.body) for version in versions)
        assert not first.complete or first.body in versions
    else:
        assert first.status == 502
    assert larder.get(file.url).body == file.body


@pytest.mark.parametrize("stored_block", [0, 8])
@pytest.mark.parametrize("honours_if_range", [True, False])
def test_object_that_changed_is_never_mixed(larder, origin, video, stored_block, honours_if_range):
    old = video.body
    get_range(larder, video, stored_block * BLOCK, (stored_block + 1) * BLOCK)
    video.change(make_body(len(old), 2))
    video.honours_if_range = honours_if_range
    assert_never_mixed(larder, video, [old, video.body])


@pytest.mark.parametrize("etag", ['W/"same"', None])
def test_blocks_are_not_joined_without_a_strong_validator(larder, video, etag):
    video.headers = {"ETag": etag}
    get_range(larder, video, 0, BLOCK)
    video.change(make_body(len(video.body), 2))
    assert larder.get(video.url).body == video.body


@pytest.mark.parametrize("start, end, total", [
    (0, BLOCK, 8 * BLOCK), (BLOCK + 1, 8 * BLOCK, 8 * BLOCK), (BLOCK, 8 * BLOCK, 9 * BLOCK),
], ids=["what is already stored", "a late start", "another length"])
def test_part_that_was_not_asked_for_is_never_misplaced(larder, origin, start, end, total):
    file = origin.serve("/", make_body(8 * BLOCK))
    get_range(larder, file, 0, BLOCK)

    def answer_wrongly_once(request):
        origin.route("/", file)
        request.respond(206, {"ETag": file.etag, "Cache-Control": "max-age=3600",
                              "Content-Range": f"bytes {start}-{end - 1}/{total}"},
                        file.body[start:end])

    origin.route("/", answer_wrongly_once)
    assert_never_mixed(larder, file, [file.body])


def test_range_of_an_uncacheable_file_is_exact(larder, video):
    video.headers = {"Cache-Control": "no-store"}
    for _ in range(2):
        assert not get_range(larder, video, BLOCK + 5, BLOCK + 50).hit


def test_seek_far_ahead_does_not_wait_for_a_slow_download(larder, origin):
    file = origin.serve("/", make_body(16 * MIB))
    gate = file.hold_body(BLOCK)
    download = larder.send_get(file.url).begin_response().read(BLOCK)
    get_range(larder, file, 15 * MIB, 15 * MIB + 100)
    gate.open()
    assert download.finish().body == file.body


def test_blocks_of_different_variants_are_not_joined(larder, origin):
    files = {kind: origin.serve("/", make_body(MIB, kind), {"Vary": "X-Kind"}) for kind in "ab"}
    origin.route("/", lambda request: files[request.headers["X-Kind"]](request))
    get_range(larder, files["a"], 0, BLOCK, {"X-Kind": "a"})
    get_range(larder, files["b"], BLOCK, 2 * BLOCK, {"X-Kind": "b"})
    for kind, file in files.items():
        assert larder.get(file.url, {"X-Kind": kind}).body == file.body


def test_origin_that_sends_less_than_was_asked_for(larder, origin, video):
    def at_most_three_blocks(request):
        first, _, last = request.headers["Range"].removeprefix("bytes=").partition("-")
        start = int(first)
        end = min(start + 3 * BLOCK, int(last or len(video.body)) + 1, len(video.body))
        request.respond(206, {"ETag": video.etag, "Cache-Control": "max-age=3600",
                              "Content-Range": f"bytes {start}-{end - 1}/{len(video.body)}"},
                        video.body[start:end])

    origin.route("/video", at_most_three_blocks)
    position = 100
    while position < len(video.body):  # as a player does, asking again from where it got to
        response = larder.get(video.url, {"Range": f"bytes={position}-"})
        end = position + len(response.body)
        assert response.headers["Content-Range"] == f"bytes {position}-{end - 1}/{len(video.body)}"
        assert response.body == video.body[position:end]
        position = end


def test_private_part_is_not_joined_to_shared_ones(larder, origin, video):
    get_range(larder, video, 0, BLOCK)
    video.headers = {"Cache-Control": "private"}
    get_range(larder, video, 4 * BLOCK, 5 * BLOCK)
    assert not get_range(larder, video, 4 * BLOCK, 5 * BLOCK).hit


def test_part_fetched_with_credentials_is_not_shared(larder, origin, video):
    get_range(larder, video, 0, BLOCK)
    get_range(larder, video, 4 * BLOCK, 5 * BLOCK, {"Authorization": "Bearer secret"})
    assert not get_range(larder, video, 4 * BLOCK, 5 * BLOCK).hit


def test_range_of_a_file_of_unknown_length_is_exact(larder, origin, video):
    def answer(request):
        start, last = map(int, request.headers["Range"].removeprefix("bytes=").split("-"))
        request.respond(206, {"ETag": '"a"', "Cache-Control": "max-age=3600",
                              "Content-Range": f"bytes {start}-{last}/*"},
                        video.body[start:last + 1])

    response = larder.get(origin.route("/video", answer), {"Range": "bytes=100-199"})
    assert response.headers["Content-Range"] == "bytes 100-199/*"
    assert response.body == video.body[100:200]
