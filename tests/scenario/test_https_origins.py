"""TLS towards origins: the ways to ask for it, verification, and reuse of connections."""

import socket
import ssl

import pytest

from harness import KIB, make_body

pytest_plugins = ["https_fixtures"]

HOST = "secure.test"
UPGRADE = {"cache": {"rules": [{"hosts": [HOST], "upgrade": True}]}}
WAYS = {
    "absolute": lambda site, path: site.larder.get(site.url(path)),
    "upgraded": lambda site, path: site.larder.get(f"http://{site.authority()}{path}"),
    "wrapped": lambda site, path: site.larder.get(f"http://HTTPS///{site.authority()}{path}"),
    "inspected": lambda site, path: site.get(path),
}


@pytest.fixture(params=["direct", "through a parent"])
def route(request, start_larder):
    """Settings that send everything through a parent, which must see only tunnels; or none."""
    if request.param == "direct":
        yield {}
        return
    parent = start_larder({"access": {"connect_ports": ["1024-65535"]}})
    yield {"parents": [{"host": "127.0.0.1", "port": parent.port}]}
    parent.stop()
    assert {line.split()[5] for line in parent.log_text().splitlines()} == {"CONNECT"}


def test_every_way_to_ask_fetches_over_tls_and_shares_one_copy(make_site, route):
    site = make_site({**UPGRADE, **route})
    for name, fetch in WAYS.items():
        file = site.origin.serve(f"/{name}", make_body(100 * KIB, name))
        first = fetch(site, f"/{name}?a=b")
        assert (first.status, first.hit, first.body) == (200, False, file.body)
        for again in (other(site, f"/{name}?a=b") for other in WAYS.values()):
            assert (again.hit, again.body) == (True, file.body)
    assert [(request.target, request.headers["Host"]) for request in site.origin.requests] == [
        (f"/{name}?a=b", site.authority()) for name in WAYS]


def test_https_urls_need_no_inspection_and_make_no_ca(make_site):
    site = make_site({"https": {"inspect": None}})
    site.origin.serve("/file")
    assert [WAYS[way](site, "/file").hit for way in ("absolute", "wrapped")] == [False, True]
    assert not site.ca_file.exists()
    assert site.larder.get("/ca.crt").status == 404


def test_an_upgrade_rule_leaves_other_hosts_alone(make_site, origin):
    assert make_site(UPGRADE).larder.get(origin.serve("/file").url).body == b"body"


def test_an_upgrade_never_falls_back_to_plain_http(make_site):
    site = make_site(UPGRADE)
    with socket.create_server(("127.0.0.1", 0)) as plain:
        client = site.larder.send_get(f"http://{HOST}:{plain.getsockname()[1]}/file")
        with plain.accept()[0] as accepted:
            assert accepted.recv(4096)[0] == 22  # a TLS handshake record
            accepted.sendall(b"HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\n\r\n")
            response = client.read_response()
    assert response.status == 502 and "does not speak TLS" in response.text


def test_http_and_https_do_not_share_a_key(make_site, start_origin):
    site = make_site()
    site.origin.serve("/file", b"secure")
    assert site.get("/file").body == b"secure"
    site.origin.stop()
    plain = start_origin(port=site.origin.port)
    plain.serve("/file", b"plain")
    for hit in (False, True):
        response = site.larder.get(plain.url("/file", HOST))
        assert (response.body, response.hit) == (b"plain", hit)
        assert site.get("/file").body == b"secure"


@pytest.mark.parametrize("flaw, cause", [
    ({"expired": True}, "has expired"), ({"self_signed": True}, "is self-signed"),
    ({}, "has the wrong name")])
def test_a_bad_certificate_is_a_502_that_names_the_cause(make_site, authority, route, flaw, cause):
    tls = authority.server_context(HOST if flaw else "other.test", **flaw)
    site = make_site({**UPGRADE, **route}, tls)
    site.origin.serve("/file")
    for fetch in WAYS.values():
        response = fetch(site, "/file")
        assert response.status == 502 and cause in response.text
    assert site.origin.requests == []
    assert site.larder.get(site.url("/file"), {"Cache-Control": "only-if-cached"}).status == 504


def test_without_origin_ca_the_roots_are_the_systems(make_site, make_larder, authority):
    site = make_site({"https": {"origin_ca": None}})
    site.origin.serve("/file")
    response = site.get("/file")
    assert response.status == 502 and "not trusted" in response.text
    trusting = make_larder(env={"SSL_CERT_FILE": str(authority.file)}).start()
    assert trusting.get(site.url("/file")).status == 200


def test_an_address_must_be_in_the_certificate(make_site, start_origin, authority):
    site = make_site()
    assert "wrong name" in site.larder.get(site.origin.serve("/file").url).text
    named = start_origin(tls=authority.server_context("127.0.0.1"))
    assert site.larder.get(named.serve("/file").url).body == b"body"


def test_a_connection_verified_for_one_name_does_not_serve_another(make_site, names):
    site = make_site({"workers": 1})
    site.origin.serve("/file")
    names.add("other.test")
    assert site.larder.get(site.url("/file")).status == 200
    assert "wrong name" in site.larder.get(site.url("/file", "other.test")).text


def test_a_stale_copy_does_not_hide_a_bad_certificate(make_site, start_origin, authority):
    site = make_site()
    site.origin.serve("/file", headers={"Cache-Control": "max-age=0"})
    assert site.get("/file").cache_status["stored"]
    site.origin.stop()
    start_origin(port=site.origin.port, tls=authority.server_context(HOST, self_signed=True))
    response = site.get("/file")
    assert response.status == 502 and "self-signed" in response.text


@pytest.mark.parametrize("close_notify", [True, False])
def test_a_body_with_no_length_is_stored_only_after_close_notify(make_site, route, close_notify):
    site = make_site(route)

    @site.origin.handle("/file")
    def _(request):
        request.send_head(200, {"Cache-Control": "max-age=3600", "Connection": "close"})
        request.send_body(make_body(50 * KIB))
        if close_notify:
            request.wire.socket.unwrap()
        request.wire.close()

    for way in ("absolute", "inspected"):
        with site.enter() if way == "inspected" else site.larder.connect() as client:
            assert client.get(site.url("/file")).body == make_body(50 * KIB)
    assert len(site.origin.requests) == (1 if close_notify else 2)


def test_a_body_with_a_length_needs_no_close_notify(site):
    @site.origin.handle("/file")
    def _(request):
        request.respond(200, {"Cache-Control": "max-age=3600"}, make_body(50 * KIB))
        request.wire.close()

    assert site.get("/file").body == make_body(50 * KIB)
    assert site.get("/file").hit


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_origin_connections_are_pooled_and_resumed(make_site, authority, route, version):
    tls, server_names, seen = authority.server_context(HOST), set(), []
    tls.minimum_version = tls.maximum_version = version
    tls.set_alpn_protocols(["http/1.1"])
    tls.sni_callback = lambda _, name, __: server_names.add(name)
    site = make_site({"workers": 1, **route}, tls)

    @site.origin.handle("/")
    def _(request):
        secured = request.wire.socket
        assert secured.selected_alpn_protocol() == "http/1.1"
        seen.append((request.connection, secured.session_reused))
        request.respond(200, {"Connection": "close" if len(seen) == 2 else None})

    assert [site.get("/").status for _ in range(3)] == [200] * 3
    assert seen == [(0, False), (0, False), (1, True)]
    assert server_names == {HOST}
    assert site.larder.counter("tls_resumed_total") == 1


def test_a_pooled_connection_that_the_origin_has_dropped_is_replaced(make_site, route):
    site = make_site({"workers": 1, **route})

    @site.origin.handle("/")
    def _(request):
        if len(site.origin.requests) == 2:
            request.wire.close()
        else:
            request.respond()

    assert [site.get("/").status for _ in range(2)] == [200, 200]
    assert [request.connection for request in site.origin.requests] == [0, 0, 1]


def test_a_silent_origin_times_out_in_the_handshake(start_larder):
    larder = start_larder({"timeouts": {"request": "1s"}})
    with socket.create_server(("127.0.0.1", 0)) as silent:
        response = larder.get(f"https://127.0.0.1:{silent.getsockname()[1]}/")
    assert response.status == 504 and "TLS handshake" in response.text
