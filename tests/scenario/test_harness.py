"""The other scenarios rely on the test client to notice a broken or ambiguous response."""

import pytest

from harness import Connection


def fetch_directly(origin, raw_response, ending):
    @origin.handle("/")
    def url(request):
        request.wire.send(raw_response)
        getattr(request.wire, ending)()

    with Connection(origin.port) as connection:
        return connection.get(url, may_break=True)


@pytest.mark.parametrize("rest, ending, complete", [
    ("Content-Length: 4\r\n\r\nbody", "close", True),
    ("Content-Length: 5\r\n\r\nbody", "close", False),
    ("Transfer-Encoding: chunked\r\n\r\n4\r\nbody\r\n0\r\n\r\n", "close", True),
    ("Transfer-Encoding: chunked\r\n\r\n4\r\nbody\r\n", "close", False),
    ("\r\nbody", "close", True),
    ("\r\nbody", "reset", False),
])
def test_client_tells_whole_bodies_from_broken_ones(origin, rest, ending, complete):
    response = fetch_directly(origin, "HTTP/1.1 200 OK\r\n" + rest, ending)
    assert (response.body, response.complete) == (b"body", complete)


@pytest.mark.parametrize("fields", [
    "Content-Length: 0\r\nContent-Length: 0\r\n",
    "Content-Length: 0\r\nTransfer-Encoding: chunked\r\n",
    "Name : value\r\n",
    "Name: value\n",
])
def test_client_refuses_sloppy_heads(origin, fields):
    with pytest.raises(AssertionError):
        fetch_directly(origin, f"HTTP/1.1 200 OK\r\n{fields}\r\n", "close")
