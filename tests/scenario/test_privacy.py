"""A page that is made for one user reaches no other, even if the origin forgets to say private."""

import pytest

from harness import Gate


@pytest.mark.parametrize("credentials, control", [
    ({"Authorization": "Basic YTpi"}, "max-age=0, must-revalidate"),
    ({"Cookie": "user=alice"}, "no-cache"),
    ({"Cookie": "user=alice"}, None),
])
def test_one_users_validation_does_not_answer_for_another(start_larder, origin, credentials,
                                                          control):
    larder = start_larder({"timeouts": {"collapse": "10m"}})
    gate = Gate()
    fields = {"ETag": '"alice"', "Cache-Control": control}

    @origin.handle("/me")
    def url(request):
        if not any(name in request.headers for name in credentials):
            return request.respond(403, body=b"who are you?")
        if len(origin.requests) > 1:
            gate.wait()
        status = 304 if "If-None-Match" in request.headers else 200
        request.respond(status, fields, b"for alice only")

    larder.get(url, credentials)
    alice = larder.send_get(url, credentials)
    gate.wait_for_arrivals()
    stranger = larder.send_get(url)
    larder.wait_until_read([stranger])
    gate.open()
    assert alice.read_response().body == b"for alice only"
    assert stranger.read_response().body == b"who are you?"


def test_a_strangers_validation_does_not_answer_for_a_user(start_larder, origin):
    larder = start_larder({"timeouts": {"collapse": "10m"}})
    gate = Gate()
    fields = {"ETag": '"guest"', "Cache-Control": "no-cache"}

    @origin.handle("/me")
    def url(request):
        if "Cookie" in request.headers:
            return request.respond(200, {"Cache-Control": "private"}, b"hello alice")
        if "If-None-Match" not in request.headers:
            return request.respond(200, fields, b"please log in")
        gate.wait()
        request.respond(304, fields)

    larder.get(url)
    stranger = larder.send_get(url)
    gate.wait_for_arrivals()
    alice = larder.send_get(url, {"Cookie": "user=alice"})
    larder.wait_until_read([alice])
    gate.open()
    assert stranger.read_response().body == b"please log in"
    assert alice.read_response().body == b"hello alice"


@pytest.mark.parametrize("headers", [{"Cache-Control": "max-stale"}, {"Cookie": "broken"}])
def test_page_that_was_never_fresh_is_not_served_stale_to_a_stranger(larder, origin, headers):
    @origin.handle("/me")
    def url(request):
        if request.headers.get("Cookie") == "user=alice":
            return request.respond(200, {"ETag": '"alice"'}, b"for alice only")
        request.respond(500 if "Cookie" in request.headers else 403)

    larder.get(url, {"Cookie": "user=alice"})
    assert larder.get(url, headers).body != b"for alice only"
