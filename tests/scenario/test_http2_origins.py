"""HTTP/2 towards origins: one connection for many fetches, and what to do when it fails."""

import time

import pytest

from harness import KIB, MIB, Gate, in_parallel, make_body, wait_until
from harness.usage import NO_QUARANTINE, allowing_for_sanitizers, memory, wait_until_idle

pytest_plugins = ["http2_fixtures"]

HOST = "secure.test"
PRIVATE = {"Cache-Control": "no-store"}
INTERNAL_ERROR, REFUSED_STREAM, INADEQUATE_SECURITY, HTTP_1_1_REQUIRED = 2, 7, 12, 13


def burst(pair, count):
    client = pair.enter()
    return [stream.finish() for stream in [client.open("GET", f"/?{n}") for n in range(count)]]


def test_burst_of_misses_waits_for_one_handshake(through_nginx, origin):
    pair = through_nginx()
    origin.serve("/")
    assert {response.status for response in burst(pair, 80)} == {200}
    wait_until(lambda: len(pair.origin.log()) == 80, "nginx's log")
    assert len({connection for connection, _, _ in pair.origin.log()}) == 1
    assert {protocol for _, protocol, _ in pair.origin.log()} == {"HTTP/2.0"}


@pytest.mark.parametrize("limit", ["keepalive_requests 7;", "http2_max_concurrent_streams 3;"])
def test_origins_limits_fail_no_request(through_nginx, origin, limit):
    pair = through_nginx(more=limit)
    origin.serve("/")
    assert {response.status for response in burst(pair, 60)} == {200}
    origin.route("/echo", lambda request: request.respond(body=request.read_body()))
    bodies = [make_body(10 * KIB, number) for number in range(20)]
    assert in_parallel(lambda body: pair.larder.request("POST", pair.url("/echo"), body=body).body,
                       bodies) == bodies
    assert len(origin.requests) == 80


def test_through_a_parents_tunnel(through_nginx, start_larder, origin):
    parent = start_larder({"access": {"connect_ports": ["1-65535"]}})
    pair = through_nginx({"parents": [{"host": "127.0.0.1", "port": parent.port}]})
    origin.serve("/")
    assert {response.status for response in burst(pair, 10)} == {200}
    assert pair.larder.counter("origin_http2_requests_total") == 10
    assert parent.counter("origin_connections_total") == 1


def test_stalled_client_holds_up_no_other_on_the_connection(through_nginx, origin):
    pair = through_nginx()
    file = origin.serve("/large", make_body(48 * MIB), PRIVATE)
    stalled = pair.enter().open("GET", "/large").begin()
    assert pair.larder.get(pair.url("/large")).body == file.body
    assert pair.larder.counter("origin_connections_total") == 1
    assert pair.larder.counter("origin_bytes_total") < 50 * MIB
    assert stalled.read(2 * MIB).body == file.body[:len(stalled.body)]


def test_a_thousand_misses_that_are_not_read_hold_no_bodies(through_nginx, tmp_path):
    (tmp_path / "large").write_bytes(bytes(16 * MIB))
    pair = through_nginx(env=NO_QUARANTINE, more=f"location /large {{ root {tmp_path}; "
                                                 "add_header Cache-Control no-store; }")
    clients = [pair.enter() for _ in range(8)]
    before = memory(pair.larder)
    for number in range(1000):
        clients[number % 8].open("GET", f"/large?{number}")
    wait_until(lambda: pair.larder.counter("origin_bytes_total") >= 1000 * 64 * KIB, "the bodies")
    wait_until_idle(pair.larder)
    assert memory(pair.larder) - before < allowing_for_sanitizers(pair.larder, 300 * MIB)


def test_shared_connection_serves_only_clients_that_may_reach_it(through_nginx, origin):
    pair = through_nginx({"access": {"rules": [
        {"action": "deny", "clients": ["127.0.0.2"], "networks": ["127.77.0.0/16"]}]}})
    origin.reply("/")
    assert pair.larder.get(pair.url("/")).status == 200
    assert pair.larder.connect(source="127.0.0.2").get(pair.url("/")).status == 403


def test_reload_leaves_a_download_alone(through_nginx, origin):
    pair = through_nginx()
    file = origin.serve("/file", make_body(MIB))
    gate = file.hold_body(100 * KIB)
    response = pair.larder.send_get(pair.url("/file")).begin_response()
    pair.larder.reload({"http2": {"origins": False}})
    origin.reply("/next")
    assert pair.larder.get(pair.url("/next")).status == 200
    gate.open()
    assert response.finish().body == file.body
    assert pair.larder.counter("origin_http2_requests_total") == 1


def at_first(first):
    """An origin that does this to its first request, and echoes the others."""
    def answer(exchange):
        if not seen:
            seen.append(exchange)
            first(exchange)
        else:
            exchange.respond(body=exchange.body or b"body")

    seen = []
    return answer


@pytest.mark.parametrize("refuse", [
    lambda exchange: exchange.reset(REFUSED_STREAM),
    lambda exchange: exchange.session.close_connection(last_stream_id=0),
], ids=["refused", "goaway"])
@pytest.mark.parametrize("method, body", [("GET", None), ("POST", b"order")])
def test_what_the_origin_has_not_acted_on_is_sent_again(scripted, refuse, method, body):
    pair = scripted(at_first(refuse))
    assert pair.larder.request(method, pair.url("/"), body=body).body == (body or b"body")


def test_post_that_may_have_been_acted_on_is_not_sent_again(scripted):
    pair = scripted(lambda exchange: exchange.reset(INTERNAL_ERROR) if exchange.body
                    else exchange.respond())
    assert pair.larder.get(pair.url("/")).status == 200
    assert pair.larder.request("POST", pair.url("/"), body=b"order").status == 502
    assert len(pair.origin.exchanges) == 2


def test_post_that_a_goaway_does_not_refuse_is_not_sent_again(scripted):
    def answer(exchange):
        exchange.session.close_connection(HTTP_1_1_REQUIRED, None, exchange.number)
        exchange.hang_up()

    pair = scripted(answer)
    pair.origin.reply("/")
    assert pair.larder.request("POST", pair.url("/"), body=b"order").status == 502
    assert pair.origin.requests == []
    assert pair.larder.request("POST", pair.url("/"), body=b"order").status == 200


def test_connection_that_hangs_is_left_when_a_client_gives_up(scripted):
    def answer(exchange):
        if exchange.connection > 0 or exchange.number == 1:
            exchange.respond()

    pair = scripted(answer)
    client = pair.enter()
    client.get("/first")
    stream = client.open("GET", "/second")
    wait_until(lambda: len(pair.origin.exchanges) == 2, "the request to arrive")
    time.sleep(1.1)  # the silence itself is what is tested
    stream.cancel()
    pair.larder.wait_for_log(result="TCP_MISS_ABORTED")
    assert client.get("/third").status == 200


def test_cancelling_reaches_an_origin_whose_connection_is_retired(scripted):
    pair = scripted(lambda exchange: exchange.respond(headers=PRIVATE, end=False))
    client = pair.enter()
    streams = [client.open("GET", f"/{number}").begin() for number in range(2)]
    pair.larder.reload({"timeouts": {"origin_idle": "7s"}})
    wait_until_idle(pair.larder)
    streams[0].cancel()
    wait_until(lambda: pair.origin.exchanges[0].was_reset, "the origin to be told")


def test_origin_that_refuses_everything_is_not_asked_for_ever(scripted):
    pair = scripted(lambda exchange: exchange.reset(REFUSED_STREAM))
    assert pair.larder.get(pair.url("/")).status == 502
    assert len(pair.origin.exchanges) == 4


@pytest.mark.parametrize("answer, method", [
    (lambda exchange: exchange.reset(HTTP_1_1_REQUIRED), "POST"),
    (lambda exchange: exchange.session.close_connection(HTTP_1_1_REQUIRED, None, 0), "GET"),
    (lambda exchange: exchange.respond(headers={"connection": "keep-alive"}), "GET"),
    (lambda exchange: exchange.session.close_connection(INADEQUATE_SECURITY, None, 0), "POST"),
], ids=["reset", "goaway", "malformed", "security"])
def test_host_that_needs_http1_gets_it(scripted, answer, method):
    pair = scripted(answer)
    pair.origin.reply("/", body=b"in HTTP/1")
    body = b"order" if method == "POST" else None
    for _ in range(2):
        assert pair.larder.request(method, pair.url("/"), body=body).body == b"in HTTP/1"
    assert len(pair.origin.exchanges) == 1
    assert pair.origin.requests[0].body == (body or b"")


def test_large_head_may_come_in_small_frames(scripted):
    def answer(exchange):
        exchange.session.streams[exchange.number].max_outbound_frame_size = 16 * KIB
        exchange.respond(headers=[(f"x-{number}", "X" * 4000) for number in range(50)])

    pair = scripted(answer)
    assert pair.larder.get(pair.url("/")).headers["X-49"] == "X" * 4000


def test_nothing_splits_a_response_for_an_http1_client(scripted):
    pair = scripted(lambda exchange: exchange.respond(headers=[
        ("x-split", "a\r\n\r\nHTTP/1.1 200 OK"), ("made by us", "yes"), ("x-kept", "b")]))
    connection = pair.larder.connect()
    for _ in range(2):
        response = connection.get(pair.url("/"))
        assert (response.body, response.headers["X-Kept"]) == (b"body", "b")
        assert "X-Split" not in response.headers


@pytest.mark.parametrize("length, reset", [(9, False), (None, True)])
def test_body_that_is_cut_short_is_not_whole_and_not_stored(scripted, length, reset):
    def answer(exchange):
        exchange.respond(headers={"cache-control": "max-age=60", "content-length": length},
                         end=not reset)
        if reset:
            exchange.reset(0)

    pair = scripted(answer)
    assert not pair.larder.get(pair.url("/"), may_break=True).complete
    assert pair.larder.counter("stored_total") == 0


def test_stalled_uploads_hold_up_no_other(scripted):
    client = scripted(lambda exchange: exchange.respond(body=str(len(exchange.body)))).enter()
    for _ in range(14):
        client.open("PUT", "/", {"X-Stall": "yes"}, end=False).send(bytes(MIB))
    assert int(client.request("PUT", "/", body=bytes(3 * MIB)).body) == 3 * MIB


@pytest.mark.parametrize("method, status, length", [
    ("HEAD", 200, 9), ("GET", 304, 9), ("GET", 204, 0), ("GET", 200, 0), ("GET", 200, None)])
def test_responses_without_a_body_keep_the_connection(scripted, method, status, length):
    pair = scripted(lambda exchange: exchange.respond(status, {"content-length": length}, b""))
    client = pair.enter()
    for _ in range(2):
        response = client.request(method, "/")
        assert (response.status, response.body) == (status, b"")
    assert [exchange.connection for exchange in pair.origin.exchanges] == [0, 0]


def test_trailers_of_a_request_reach_the_origin(scripted):
    pair = scripted(lambda exchange: exchange.respond())
    client = pair.enter()
    stream = client.open("POST", "/", end=False).send(b"data")
    client.session.send_headers(stream.number, [("x-sum", "7")], end_stream=True)
    assert stream.finish().status == 200
    exchange = pair.origin.exchanges[0]
    assert (exchange.body, exchange.trailers["x-sum"]) == (b"data", "7")


def test_failed_handshake_fails_all_who_waited_for_it(make_pair, start_origin, authority):
    origin = start_origin(tls=authority.server_context(HOST, expired=True))
    assert {response.status for response in burst(make_pair(origin), 20)} == {502}
    assert len(origin.connections) < 20


def test_burst_to_an_http1_origin_runs_side_by_side(make_pair, start_origin, authority):
    origin, gate = start_origin(tls=authority.server_context(HOST)), Gate()
    origin.route("/", lambda request: (gate.wait(), request.respond()))
    client = make_pair(origin).enter()
    streams = [client.open("GET", f"/?{number}") for number in range(10)]
    gate.wait_for_arrivals(10)
    gate.open()
    assert {stream.finish().status for stream in streams} == {200}
