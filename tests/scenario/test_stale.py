"""When the network is down: stale copies (RFC 9111 section 4.2.4, RFC 5861) and offline use."""

import pytest

from harness import KIB, MIB, make_body, wait_until


def store_stale(larder, origin, directives="", path="/"):
    """Stores a response that went stale 500 seconds ago."""
    page = origin.serve(path, b"old", {"Cache-Control": f"max-age=100, {directives}", "Age": 600})
    larder.get(page.url)
    page.headers = {}
    return page


def assert_stale_copy(larder, response, detail, result):
    assert (response.status, response.body) == (200, b"old")
    assert response.cache_status["detail"] == detail
    assert int(response.headers["Age"]) >= 600
    assert larder.wait_for_log(result=result)[0].status == 200


@pytest.mark.parametrize("failure", ["refused", "closed", "silent"])
def test_stale_copy_stands_in_for_an_unreachable_origin(larder, origin, failure):
    page = store_stale(larder, origin)
    if failure == "refused":
        origin.stop()
    elif failure == "closed":
        origin.route("/", lambda request: request.wire.close())
    else:
        page.hold_head()
        larder.reload({"timeouts": {"response": "300ms"}})
    assert_stale_copy(larder, larder.get(page.url), "stale-if-error", "TCP_REFRESH_FAIL_OLD")


def test_stale_copy_stands_in_when_dns_fails(larder, origin, names):
    names.add("site.test")
    origin.serve("/", b"old", {"Cache-Control": "max-age=100", "Age": 600})
    url = origin.url("/", "site.test")
    larder.get(url)
    names.failing = True
    larder.restart()
    assert_stale_copy(larder, larder.get(url), "stale-if-error", "TCP_REFRESH_FAIL_OLD")


@pytest.mark.parametrize("directive", [
    "must-revalidate", "proxy-revalidate", "s-maxage=100", "no-cache",
])
def test_response_can_forbid_stale_use(larder, origin, directive):
    page = store_stale(larder, origin, directive)
    origin.stop()
    assert larder.get(page.url).status == 504  # RFC 9111 section 5.2.2.2


@pytest.mark.parametrize("status", [500, 502, 503, 504])
def test_stale_if_error_covers_server_errors(larder, origin, status):
    page = store_stale(larder, origin, "stale-if-error=1000")
    origin.reply("/", status, {"Cache-Control": "max-age=3600"})
    for _ in range(2):
        assert_stale_copy(larder, larder.get(page.url), "stale-if-error", "TCP_REFRESH_FAIL_OLD")
    page.change(b"new")
    origin.route("/", page)
    assert larder.get(page.url).body == b"new"


def test_request_may_ask_for_stale_if_error(larder, origin):
    page = store_stale(larder, origin)
    origin.reply("/", 503)
    assert larder.get(page.url, {"Cache-Control": "stale-if-error=1000"}).body == b"old"


@pytest.mark.parametrize("directives, status", [
    ("stale-if-error=400", 503), ("stale-if-error=1000, must-revalidate", 503),
    ("stale-if-error=1000", 404),
])
def test_errors_that_stale_if_error_does_not_cover(larder, origin, directives, status):
    page = store_stale(larder, origin, directives)
    origin.reply("/", status)
    assert larder.get(page.url).status == status


@pytest.mark.parametrize("changed", [False, True])
def test_stale_while_revalidate_answers_at_once_and_fetches_once(larder, origin, changed):
    page = store_stale(larder, origin, "stale-while-revalidate=1000")
    if changed:
        page.change(make_body(2 * MIB))
    head = page.hold_head()
    for _ in range(8):
        assert_stale_copy(larder, larder.get(page.url), "stale-while-revalidate", "TCP_STALE_HIT")
    head.wait_for_arrivals()
    head.open()
    wait_until(lambda: "detail" not in larder.get(page.url).cache_status, "the refresh")
    assert larder.get(page.url).body == page.body
    assert [request.status for request in origin.requests] == [200, 200 if changed else 304]


@pytest.mark.parametrize("directives", [
    "stale-while-revalidate=400", "stale-while-revalidate=1000, must-revalidate",
])
def test_stale_while_revalidate_has_bounds(larder, origin, directives):
    page = store_stale(larder, origin, directives)
    page.change(b"new")
    assert larder.get(page.url).body == b"new"


def test_offline_serves_whatever_is_stored_and_contacts_nobody(larder, origin, names):
    pages = [store_stale(larder, origin, directive, f"/{directive}")
             for directive in ("public", "must-revalidate", "no-cache")]
    partial = origin.serve("/partial", make_body(MIB))
    larder.get(partial.url, {"Range": "bytes=0-99"})
    larder.restart({"offline": True, "access": {"connect_ports": [origin.port]}})
    connections = len(origin.connections)

    for page in pages:
        for headers in (None, {"Cache-Control": "no-cache"}):
            assert_stale_copy(larder, larder.get(page.url, headers), "offline", "TCP_OFFLINE_HIT")
    assert larder.get(partial.url, {"Range": "bytes=0-1023"}).body == partial.body[:KIB]
    for method, url in [("GET", origin.url("/unknown")), ("GET", partial.url),
                        ("GET", origin.url("/", "site.test")), ("POST", pages[0].url),
                        ("CONNECT", origin.authority)]:
        response = larder.request(method, url)
        assert response.status == 504, (method, url)
        assert "offline" in response.text.lower()
    assert (len(origin.connections), names.queries) == (connections, [])
