"""HTTP/1.0 (RFC 1945) on both sides."""

import pytest

from harness import KIB, http_date, make_body


@pytest.fixture
def larder(share_larder):
    return share_larder()


def old_origin(origin, headers, body):
    def answer(request):
        request.send_head(200, headers, version="1.0")
        request.send_body(body)
        request.wire.close()

    return origin.route("/", answer)


def test_request_without_host_gets_one_and_the_connection_closes(larder, origin):
    client = larder.connect()
    assert client.get(origin.reply("/"), {"Host": None}, version="1.0").body == b"body"
    assert client.is_closed_by_peer()
    assert origin.requests[0].headers["Host"] == origin.authority


@pytest.mark.parametrize("field", ["Connection", "Proxy-Connection"])
def test_client_may_ask_to_keep_the_connection(larder, origin, field):
    page = origin.serve("/")
    client = larder.connect()
    for _ in range(3):
        response = client.get(page.url, {field: "Keep-Alive"}, version="1.0")
        assert response.body == page.body
        assert "keep-alive" in response.headers.members("Connection")


@pytest.mark.parametrize("cache_control", ["no-store", "max-age=3600"])
def test_client_never_gets_chunks(larder, origin, cache_control):
    file = origin.serve("/", make_body(300 * KIB), {"Cache-Control": cache_control}, chunked=True)
    for _ in range(2):
        response = larder.get(file.url, {"Connection": "keep-alive"}, version="1.0")
        assert "Transfer-Encoding" not in response.headers
        assert response.body == file.body


def test_client_never_gets_interim_responses(larder, origin):
    @origin.handle("/")
    def url(request):
        request.send_head(100)
        request.send_head(103, {"Link": "</a>"})
        request.respond(200, body=request.read_body())

    response = larder.request("POST", url, {"Expect": "100-continue"}, b"data", version="1.0")
    assert (response.interim, response.body) == ([], b"data")


def test_client_cannot_upgrade(larder, origin):
    larder.get(origin.reply("/"), {"Connection": "Upgrade", "Upgrade": "websocket"}, version="1.0")
    assert "Upgrade" not in origin.requests[0].headers


@pytest.mark.parametrize("version", ["1.0", "1.1"])
@pytest.mark.parametrize("size", [0, 1000, 700 * KIB])
def test_body_ended_by_close_is_relayed_and_cached_by_expires(larder, origin, version, size):
    body = make_body(size)
    url = old_origin(origin, {"Date": http_date(), "Expires": http_date(3600)}, body)
    first, second = larder.get(url, version=version), larder.get(url, version=version)
    assert first.body == second.body == body
    assert second.hit
    assert second.headers["Content-Length"] == str(size)


def test_modern_client_keeps_its_connection_when_the_origin_closes(larder, origin):
    url = old_origin(origin, {}, b"old")
    client = larder.connect()
    assert [client.get(url).body for _ in range(2)] == [b"old", b"old"]


@pytest.mark.parametrize("fields, connections", [({"Connection": "Keep-Alive"}, 1), ({}, 2)])
def test_origin_connection_is_reused_only_with_keep_alive(larder, origin, fields, connections):
    @origin.handle("/")
    def url(request):
        request.send_head(200, {"Content-Length": 0, **fields}, version="1.0")

    client = larder.connect()
    assert [client.get(url).status for _ in range(2)] == [200, 200]
    assert len(origin.connections) == connections


def test_pragma_no_cache_reaches_the_origin(larder, origin):
    page = origin.serve("/", b"old")
    larder.get(page.url, version="1.0")
    page.change(b"new")
    assert larder.get(page.url, version="1.0").body == b"old"
    assert larder.get(page.url, {"Pragma": "no-cache"}, version="1.0").body == b"new"


def test_if_modified_since_is_answered_from_the_cache(larder, origin):
    modified = http_date(-86400)
    url = old_origin(origin, {"Last-Modified": modified, "Expires": http_date(3600)}, b"page")
    larder.get(url, version="1.0")
    assert larder.get(url, {"If-Modified-Since": modified}, version="1.0").status == 304
    assert larder.get(url, {"If-Modified-Since": http_date(-90000)}, version="1.0").body == b"page"
    assert len(origin.requests) == 1
