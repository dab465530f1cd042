"""Transfers in which one side is slow, early or endless."""

import socket
import threading
import time

import pytest

from harness import KIB, MIB, PATIENCE, make_body


def read_slowly(response, bytes_a_second):
    count = 0
    try:
        for piece in response.pieces:
            count += len(piece)
            time.sleep(len(piece) / bytes_a_second)
    except ConnectionError:
        pass
    return count


@pytest.mark.long
def test_gap_that_waits_for_its_reader_does_not_time_out(start_larder, origin):
    larder = start_larder({"timeouts": {"stall": "1s"}})
    file = origin.serve("/", make_body(40 * MIB))
    larder.get(file.url, {"Range": f"bytes=0-{36 * MIB - 1}"})
    response = larder.send_get(file.url, {"Cache-Control": "no-store"}).begin_response()
    assert read_slowly(response, 12 * MIB) == 40 * MIB


@pytest.mark.long
def test_client_that_keeps_reading_is_not_stalled(start_larder, origin):
    larder = start_larder({"timeouts": {"stall": "1s"}})
    file = origin.serve("/", make_body(8 * MIB))
    larder.get(file.url)
    client = larder.send_get(file.url, {"Connection": "close"})
    count = 0
    for _ in range(40):
        count += len(client.socket.recv(48 * KIB, socket.MSG_WAITALL))
        time.sleep(0.1)
    while data := client.socket.recv(MIB):
        count += len(data)
    assert count > 8 * MIB


def test_endless_body_is_not_fetched_for_nobody(larder, origin):
    @origin.handle("/radio")
    def url(request):
        request.send_head(200, {"Transfer-Encoding": "chunked", "ETag": '"live"'})
        for _ in range(8):
            request.send_chunk(bytes(64 * KIB))

    listener = larder.send_get(url, {"Range": "bytes=0-"})
    listener.begin_response().read(512 * KIB)
    listener.reset()
    origin.wait_for_close(0)


def test_upload_goes_on_after_an_early_success(larder, origin):
    received = []
    done = threading.Event()

    @origin.handle("/")
    def url(request):
        request.send_head(200, {"Content-Length": 0})
        try:
            received.append(request.read_body())
        finally:
            done.set()

    client = larder.connect().send_request("PUT", url, {"Content-Length": 10}, b"12345")
    assert client.read_response().status == 200
    client.send(b"67890")
    assert done.wait(PATIENCE)
    assert received == [b"1234567890"]


def test_chunked_body_that_outgrows_the_cache_does_not_empty_it(start_larder, origin):
    larder = start_larder({"cache": {"size": "16MiB"}})
    files = [origin.serve(f"/{number}", make_body(300 * KIB)) for number in range(10)]
    for file in files * 3:
        larder.get(file.url)
    larder.get(origin.serve("/huge", make_body(24 * MIB), chunked=True).url)
    assert any([larder.get(file.url).hit for file in files])


def test_download_does_not_wait_for_a_disk_that_hangs(start_larder, origin, faults):
    larder = start_larder({"timeouts": {"collapse": "200ms"}}, env=faults.env)
    file = origin.serve("/", make_body(4 * MIB))
    faults.set(delay=1_000_000)
    try:
        assert larder.get(file.url).body == file.body
        assert "spool could not be written" in larder.ctl("stats").stdout
    finally:
        faults.clear()
