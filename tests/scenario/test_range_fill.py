"""What a stored body lacks is fetched by Range, and what it has is kept."""

import time

import pytest

from harness import KIB, MIB, http_date, make_body

BLOCK = 64 * KIB
TOKEN = {"Authorization": "Bearer secret"}


def get_range(larder, file, start, end, headers=None):
    response = larder.get(file.url, {"Range": f"bytes={start}-{end - 1}", **(headers or {})})
    assert (response.status, response.body) == (206, file.body[start:end])
    return response


def test_resuming_after_a_hang_keeps_what_had_come(start_larder, origin):
    larder = start_larder({"timeouts": {"collapse": "200ms"}})
    file = origin.serve("/big", make_body(16 * MIB))
    file.hold_body(14 * MIB)
    with larder.send_get(file.url) as first:
        first.begin_response().read(14 * MIB)
    time.sleep(0.3)  # what the test is about: more than timeouts.collapse of silence
    file = origin.serve("/big", file.body)

    get_range(larder, file, 14 * MIB, 16 * MIB)
    again = larder.get(file.url)
    assert again.hit and again.body == file.body
    assert origin.bytes_sent == 16 * MIB


@pytest.mark.parametrize("control", ["s-maxage=3600", "public, max-age=3600",
                                     "max-age=3600, must-revalidate"])
def test_ranges_that_may_be_shared_add_up_despite_authorization(larder, origin, control):
    file = origin.serve("/model", make_body(8 * MIB), {"Cache-Control": control})
    for is_second_pass in (False, True):
        for start in range(0, 8 * MIB, MIB):
            assert get_range(larder, file, start, start + MIB, TOKEN).hit == is_second_pass
    assert origin.bytes_sent == 8 * MIB


def test_nobody_reads_along_with_a_gap_that_is_fetched_with_credentials(larder, origin):
    file = origin.serve("/file", make_body(2 * MIB))
    get_range(larder, file, 0, BLOCK)
    gate = file.hold_body(MIB)
    owner = larder.send_get(file.url, TOKEN).begin_response().read(MIB)
    stranger = larder.send_get(file.url)
    gate.wait_for_arrivals(2)
    gate.open()
    assert owner.finish().body == stranger.read_response().body == file.body
    assert [(request.status, "Authorization" in request.headers)
            for request in origin.requests] == [
        (206, False), (304, True), (206, True), (206, False)]


@pytest.mark.parametrize("with_the_range, expected", [("id=2", "id=2"), (None, "id=1")])
def test_cookie_comes_once_when_a_304_precedes_a_gap(larder, origin, with_the_range, expected):
    file = origin.serve("/file", make_body(MIB), {"Cache-Control": "max-age=0"})
    get_range(larder, file, 0, BLOCK)

    def answer(request):
        is_validation = "If-None-Match" in request.headers
        file.headers["Set-Cookie"] = "id=1" if is_validation else with_the_range
        file(request)

    origin.route("/file", answer)
    response = get_range(larder, file, 4 * BLOCK, 5 * BLOCK)
    assert [request.status for request in origin.requests] == [206, 304, 206]
    assert [value for name, value in response.headers.items() if name == "Set-Cookie"] == [expected]


@pytest.mark.parametrize("status", [404, 413, 500])
def test_origin_that_fails_on_a_widened_range_gets_the_clients_own(larder, origin, status):
    @origin.handle("/file")
    def url(request):
        if request.headers["Range"] != "bytes=2-5":
            return request.respond(status)
        request.respond(206, {"Content-Range": "bytes 2-5/10"}, b"2345")

    assert larder.get(url, {"Range": "bytes=2-5"}).text == "2345"


@pytest.mark.parametrize("fields", [{}, {"Range": "bytes=0-"}], ids=["whole", "open-range"])
def test_second_gap_with_another_etag(larder, origin, fields):
    body = make_body(3 * MIB)
    file = origin.serve("/big", body)
    larder.get(file.url, {"Range": f"bytes={MIB}-{2 * MIB - 1}"})

    def serve(request):
        if request.headers.get("Range", "").startswith(f"bytes={2 * MIB}"):
            file.change(body)
        file(request)

    origin.route("/big", serve)
    assert larder.get(file.url, fields, may_break=True).body == body


def test_gap_that_is_private_reaches_nobody_else(larder, origin):
    guest, alice = b"g" * (2 * MIB), b"A" * (2 * MIB)
    fields = {"ETag": None, "Last-Modified": http_date(-3600)}
    public = origin.serve("/guest", guest, fields)
    private = origin.serve("/alice", alice, {**fields, "Cache-Control": "private"})
    url = origin.route("/report", lambda request:
                       (private if "Cookie" in request.headers else public)(request))
    larder.get(url, {"Range": f"bytes=0-{MIB - 1}"})
    gate = private.hold_head()
    rest = {"Range": f"bytes={MIB}-"}
    first = larder.send_get(url, {**rest, "Cookie": "user=alice"})
    gate.wait_for_arrivals()
    second = larder.send_get(url, rest)
    larder.wait_until_read([second])
    gate.open()
    first.read_response()
    assert second.read_response().body.count(b"A") == 0
