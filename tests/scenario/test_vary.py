"""Several stored variants of one URL (RFC 9111 section 4.1)."""

import pytest

VARIANT_LIMIT = 8


@pytest.fixture
def larder(share_larder):
    return share_larder()


def negotiating(origin, vary, lifetime=3600):
    """The body and the ETag show the fields that the response was chosen by."""
    def answer(request):
        choice = "|".join(request.headers.get(name.strip(), "-") for name in vary.split(","))
        tag = f'"{choice.encode().hex()}"'
        status = 304 if request.headers.get("If-None-Match") == tag else 200
        request.respond(status, {"Vary": vary, "Cache-Control": f"max-age={lifetime}", "ETag": tag},
                        choice)

    return origin.route("/", answer)


def test_each_encoding_gets_its_own_variant_and_all_stay_cached(larder, origin):
    url = negotiating(origin, "Accept-Encoding")
    codings = ["gzip", "identity", None] * 2
    responses = [larder.get(url, {"Accept-Encoding": coding}) for coding in codings]
    assert [response.text for response in responses] == ["gzip", "identity", "-"] * 2
    assert [response.cache_status.get("fwd") for response in responses] == [
        "uri-miss", "vary-miss", "vary-miss", None, None, None]
    assert len(origin.requests) == 3


@pytest.mark.parametrize("vary, first, second, match", [
    ("X-A", [("X-A", "1"), ("X-B", "1")], [("x-a", "1"), ("X-B", "2")], True),
    ("X-A", [("X-A", "1, 2")], [("X-A", "1"), ("X-A", "2")], True),
    ("Accept-Encoding", [("Accept-Encoding", "gzip, br")], [("Accept-Encoding", "GZIP ,br")], True),
    ("Accept-Language", [("Accept-Language", "en, de")], [("Accept-Language", "EN,De")], True),
    ("X-A, X-B", [("X-A", "1"), ("X-B", "2")], [("X-B", "2"), ("X-A", "1")], True),
    ("X-A, X-B", [("X-A", "1"), ("X-B", "2")], [("X-A", "1"), ("X-B", "3")], False),
    ("X-A, X-B", [("X-A", "12"), ("X-B", "3")], [("X-A", "1"), ("X-B", "23")], False),
    ("X-A, X-B", [("X-A", "1")], [("X-B", "1")], False),
    ("X-A", [("X-A", "")], [], False),
    ("X-A", [("X-A", '"a, b"')], [("X-A", '"a,b"')], False),
    ("Cookie", [("Cookie", "id=abc")], [("Cookie", "id=ABC")], False),
])
def test_which_requests_match(larder, origin, vary, first, second, match):
    url = negotiating(origin, vary)
    larder.get(url, first)
    assert larder.get(url, second).hit == match


def test_variants_of_one_url_are_limited(larder, origin):
    url = negotiating(origin, "X-Kind")

    def cached(count):
        asked = ({"X-Kind": kind, "Cache-Control": "only-if-cached"} for kind in range(count))
        return sum(larder.get(url, fields).hit for fields in asked)

    for kind in range(3 * VARIANT_LIMIT):
        assert larder.get(url, {"X-Kind": kind}).text == str(kind)
        assert cached(kind + 1) == min(kind + 1, VARIANT_LIMIT)


def test_each_variant_is_revalidated_with_its_own_validator(larder, origin):
    url = negotiating(origin, "X-Kind", lifetime=0)
    assert [larder.get(url, {"X-Kind": kind}).text for kind in "abab"] == list("abab")
    assert [request.status for request in origin.requests] == [200, 200, 304, 304]


def test_origin_may_change_what_it_varies_on(larder, origin):
    url = negotiating(origin, "X-A")
    larder.get(url, {"X-A": 1})
    negotiating(origin, "X-B")
    for value in "1212":
        assert larder.get(url, {"X-A": 2, "X-B": value}).text == value
    assert len(origin.requests) == 3


def test_field_that_the_origin_never_saw_does_not_label_a_variant(larder, origin):
    url = negotiating(origin, "X-Kind")
    assert larder.get(url, {"X-Kind": "a", "Connection": "X-Kind"}).text == "-"
    assert larder.get(url, {"X-Kind": "a"}).text == "a"
