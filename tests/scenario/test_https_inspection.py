"""Requests inside a CONNECT that the daemon answers itself."""

import base64
import ssl

import pytest

from harness import KIB, MIB, in_parallel, make_body, run
from harness.client import encode_request

pytest_plugins = ["https_fixtures"]

HOST = "secure.test"


def issuer(connection):
    return dict(pair for (pair,) in connection.socket.getpeercert()["issuer"])["commonName"]


def test_only_listed_hosts_are_inspected(make_site, authority):
    listed = [HOST, "a.files.test", "a.b.files.test"]
    unlisted = ["files.test", "sub.secure.test", "notfiles.test"]
    site = make_site({"https": {"inspect": [HOST, "*.files.test"]}}, hosts=listed + unlisted)
    site.origin.serve("/file")
    for host in listed:
        assert issuer(site.enter(host)).startswith("Larder CA")
        assert [site.get("/file", host=host).hit for _ in range(2)] == [False, True]
    for host in unlisted:
        with site.enter(host, authority.client_context()) as connection:
            assert issuer(connection) == "Scenario test authority"
            assert "Via" not in connection.get("/file").headers
        site.larder.wait_for_log(result="TCP_TUNNEL", url=site.authority(host))
    assert len(site.origin.requests) == 6


def test_an_address_can_be_inspected(make_site, authority):
    site = make_site({"https": {"inspect": ["127.0.0.1"]}}, authority.server_context("127.0.0.1"))
    site.origin.serve("/file")
    assert [site.get("/file", host="127.0.0.1").hit for _ in range(2)] == [False, True]


def test_case_and_a_final_dot_name_the_same_host(site):
    site.origin.serve("/file")
    connection = site.larder.tunnel(site.authority("Secure.Test."))
    connection.start_tls(site.client_context(), HOST)
    for host in (HOST, "SECURE.test", HOST + "."):
        assert connection.get("/file", {"Host": site.authority(host)}).status == 200


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_clients_get_either_version_alpn_and_resumption(site, version):
    site.origin.serve("/file")
    context = site.client_context()
    context.minimum_version = context.maximum_version = version
    context.set_alpn_protocols(["spdy/3", "http/1.1"])
    first = site.enter(context=context)
    assert first.socket.selected_alpn_protocol() == "http/1.1"
    assert first.get("/file").body == b"body"
    second = site.larder.tunnel(site.authority())
    second.socket = context.wrap_socket(second.socket, server_hostname=HOST,
                                        session=first.socket.session)
    assert second.socket.session_reused
    assert second.get(site.url("/file")).hit


def test_a_hello_sent_along_with_the_connect_is_not_lost(site):
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    tls = site.client_context().wrap_bio(incoming, outgoing, server_hostname=HOST)
    with pytest.raises(ssl.SSLWantReadError):
        tls.do_handshake()
    connection = site.larder.connect()
    connection.send(encode_request("CONNECT", site.authority()) + outgoing.read())
    assert connection.read_response("CONNECT").status == 200
    while tls.version() is None:
        received = connection.receive()
        assert received
        incoming.write(received)
        try:
            tls.do_handshake()
        except ssl.SSLWantReadError:
            connection.send(outgoing.read())


def test_an_sni_for_another_host_is_refused(make_site):
    site = make_site({"https": {"inspect": [HOST, "other.test"]}})
    with pytest.raises(ssl.SSLError, match="UNRECOGNIZED_NAME"):
        site.larder.tunnel(site.authority()).start_tls(site.client_context(), "other.test")
    site.larder.wait_for_message(r"warning: .*secure\.test.*SNI")


def test_a_client_that_does_not_trust_the_ca_is_reported(site, authority):
    with pytest.raises(ssl.SSLCertVerificationError):
        site.enter(context=authority.client_context())
    site.larder.wait_for_message(r"warning: .*127\.0\.0\.1.*secure\.test.*unknown ca")
    assert site.larder.wait_for_log(method="CONNECT")[0].result.endswith("_ABORTED")


def test_a_client_that_never_shakes_hands_is_dropped(make_site):
    site = make_site({"timeouts": {"request": "1s"}})
    assert site.larder.tunnel(site.authority()).is_closed_by_peer()


def test_a_request_for_another_host_is_misdirected(make_site):
    site = make_site({"https": {"inspect": [HOST, "other.test"]}}, hosts=[HOST, "other.test"])
    for target, host in [("/", site.authority("other.test")), ("/", f"{HOST}:1"),
                         (site.url("/", "other.test"), site.authority()),
                         (site.url("/"), site.authority("other.test")),
                         (f"http://{site.authority()}/", site.authority())]:
        assert site.get(target, {"Host": host}).status == 421, (target, host)
    assert site.enter().request("CONNECT", site.authority("other.test")).status == 400
    assert site.get("/", {"Host": None}).status == 400
    assert site.origin.requests == []


def test_the_daemons_own_pages_are_not_served_inside(site):
    site.origin.serve("/metrics", b"the origin's")
    assert site.get("/metrics").body == b"the origin's"


def test_cache_rules_apply_inside(make_site):
    site = make_site({"cache": {"rules": [{"urls": ["https://*/never"], "store": False},
                                          {"hosts": [HOST], "min_lifetime": "1h"}]}})
    for path in ("/never", "/long"):
        site.origin.serve(path, headers={"Cache-Control": None})
        assert [site.get(path).hit for _ in range(2)] == [False, path == "/long"]


def test_access_rules_apply_to_the_connect_and_to_each_request(make_site):
    site = make_site()
    site.origin.serve("/file")
    assert site.larder.request("CONNECT", f"{HOST}:1").status == 403
    connection = site.enter()
    assert connection.get("/file").status == 200
    site.larder.reload({"access": {"rules": [{"action": "deny", "domains": [HOST]}]}})
    assert site.larder.request("CONNECT", site.authority()).status == 403
    assert connection.get("/file").status == 403


def test_rules_on_addresses_hold_inside(make_site):
    site = make_site({"access": {"rules": [
        {"action": "deny", "clients": ["127.0.0.2"], "networks": ["127.0.0.1"]}]}})
    site.origin.serve("/file")
    for _ in range(2):
        assert site.enter(source="127.0.0.2").get("/file").status == 403
        assert site.get("/file").status == 200


def test_the_connect_logs_in_for_all_the_requests_inside(make_site, tmp_path):
    passwords = tmp_path / "passwords"
    passwords.write_text("ada:" + run("openssl", "passwd", "-5", "secret").stdout)
    site = make_site({"access": {"password_file": passwords}})
    site.origin.serve("/file")
    assert site.larder.request("CONNECT", site.authority()).status == 407
    login = {"Proxy-Authorization": "Basic " + base64.b64encode(b"ada:secret").decode()}
    connection = site.enter(headers=login)
    assert connection.get("/file?token=1", login).status == 200
    assert connection.get("/file?token=1").hit
    assert "Proxy-Authorization" not in site.origin.requests[0].headers
    lines = site.larder.wait_for_log(3, user="ada")
    assert [(line.method, line.url, line.status) for line in lines] == [
        ("CONNECT", site.authority(), 200), *[("GET", site.url("/file?"), 200)] * 2]
    assert lines[1].result == "TCP_MISS" and lines[2].result.endswith("HIT")


@pytest.mark.parametrize("directives, shared", [
    ("max-age=60", False), ("public, max-age=60", True)])
def test_responses_to_authorization_stay_private(site, directives, shared):
    site.origin.serve("/file", headers={"Cache-Control": directives})
    assert site.get("/file", {"Authorization": "Bearer one"}).status == 200
    assert site.origin.requests[0].headers["Authorization"] == "Bearer one"
    assert site.get("/file").hit == shared


def test_pipelined_hits_and_misses_come_in_order(site):
    files = [site.origin.serve(f"/{number}", make_body(number * 9 * KIB, number),
                               chunked=number % 3 == 0) for number in range(12)]
    connection = site.enter()
    for number in range(0, 12, 2):
        connection.get(f"/{number}")
    padding = {"X-Padding": "x" * 7000}  # so that requests straddle records and reads
    connection.send(b"".join(encode_request("GET", f"/{number}", padding, host=site.authority())
                             for number in range(12)))
    for number, file in enumerate(files):
        response = connection.read_response()
        assert (response.body, response.hit) == (file.body, number % 2 == 0)


@pytest.mark.parametrize("chunked", [False, True])
def test_uploads_arrive_whole(site, chunked):
    @site.origin.handle("/upload")
    def _(request):
        request.send_head(100)
        request.respond(201)

    body, connection = make_body(3 * MIB), site.enter()
    framing = {"Transfer-Encoding": "chunked"} if chunked else {"Content-Length": len(body)}
    connection.send_request("PUT", "/upload", {"Expect": "100-continue", **framing})
    assert connection.read_any_head().status == 100
    connection.send(b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body) if chunked else body)
    assert connection.read_response().status == 201
    assert site.origin.requests[0].body == body
    assert connection.get("/next").status == 404


def test_large_bodies_and_ranges_come_from_the_spool(make_site):
    site = make_site({"cache": {"memory": 0}})
    body = site.origin.serve("/file", make_body(12 * MIB + 1)).body
    assert site.get("/file").body == body
    site.larder.restart()
    connection = site.enter()
    whole = connection.get("/file")
    assert whole.hit and whole.body == body
    part = connection.get("/file", {"Range": "bytes=5000001-7000000"})
    assert part.status == 206 and part.body == body[5000001:7000001]
    parts = connection.get("/file", {"Range": "bytes=10-99999,-70000"})
    assert parts.status == 206 and body[10:100000] in parts.body and body[-70000:] in parts.body
    assert len(site.origin.requests) == 1


def test_range_misses_fetch_each_byte_once(site):
    body = site.origin.serve("/file", make_body(MIB)).body
    assert site.get("/file", {"Range": "bytes=300000-499999"}).body == body[300000:500000]
    assert site.get("/file").body == body
    assert site.origin.bytes_sent == MIB


def test_concurrent_clients_share_one_fetch(site):
    file = site.origin.serve("/file", make_body(2 * MIB))
    gate = file.hold_body(MIB)
    responses = [site.enter().send_request("GET", "/file").begin_response() for _ in range(4)]
    gate.open()
    assert all(in_parallel(lambda response: response.finish().body == file.body, responses))
    assert len(site.origin.requests) == 1


@pytest.mark.parametrize("whole", [True, False])
def test_close_notify_tells_an_old_client_that_its_body_is_whole(site, whole):
    file = site.origin.serve("/file", make_body(200 * KIB), chunked=True)
    gate = file.hold_body(100 * KIB)
    file.cut_at = None if whole else 100 * KIB
    context = site.client_context()
    context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
    connection = site.enter(context=context)
    connection.socket.suppress_ragged_eofs = False
    response = connection.send_request("GET", "/file", version="1.0").begin_response()
    gate.open()
    if whole:
        assert response.finish().body == file.body
    else:
        with pytest.raises(OSError):
            response.finish()


def test_a_websocket_works_inside(site):
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket"}

    @site.origin.handle("/socket")
    def _(request):
        request.send_head(101, upgrade)
        request.wire.send(b"hello")
        request.wire.send(request.wire.receive_exactly(MIB)[::-1])
        request.wire.socket.unwrap()

    connection = site.enter()
    assert connection.get("/socket", upgrade).status == 101
    assert connection.receive_exactly(5) == b"hello"
    connection.send(make_body(MIB))
    assert connection.receive_all() == make_body(MIB)[::-1]


def test_offline_the_cache_still_answers_inside(site):
    site.origin.serve("/file", headers={"Cache-Control": "max-age=0"})
    site.get("/file")
    site.origin.stop()
    site.larder.ctl("offline", "on")
    assert site.get("/file").body == b"body"
    assert site.get("/other").status == 504


def test_clients_may_leave_at_any_point_while_the_daemon_reloads(site):
    file = site.origin.serve("/file", make_body(2 * MIB))
    pending = site.larder.tunnel(site.authority())

    def visit(number):
        site.larder.tunnel(site.authority()).reset()
        leaving = site.enter().send_request("GET", f"/file?{number % 3}")
        leaving.begin_response().read(number * 100 * KIB)
        leaving.reset()
        if number == 4:
            assert "reloaded" in site.larder.reload()
        return site.get(f"/file?{number % 3}").body == file.body

    assert all(in_parallel(visit, range(9)))
    assert pending.start_tls(site.client_context(), HOST).get(site.url("/file")).body == file.body
    site.larder.tunnel(site.authority())  # still without a handshake when the daemon stops
    site.larder.stop()
