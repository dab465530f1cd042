"""Answers that the RFCs would allow a cache to give, and that no user would expect."""

import email.utils
import gzip
import os
import socket
import sys
import threading
import time

import pytest

from harness import KIB, MIB, Gate, http_date, make_body, wait_until
from harness.peers import private_endpoint, running

pytest_plugins = ["https_fixtures"]

DAY = 86400
FRESH = {"Cache-Control": "max-age=3600"}
EXPIRED = {"Cache-Control": "max-age=60", "Age": "100"}
USER = {"Authorization": "Bearer alice"}


@pytest.fixture
def larder(share_larder):
    return share_larder()


def days_ago(days):
    return email.utils.formatdate(time.time() - days * DAY, usegmt=True)


@pytest.mark.parametrize("status", [404, 410])
def test_file_is_seen_soon_after_it_is_published(larder, origin, status):
    old = {"Last-Modified": days_ago(100), "Cache-Control": None}
    url = origin.reply("/release", status, old)
    assert larder.get(url).status == status
    origin.serve("/release", b"new", {**old, "ETag": None})  # which would answer the date with 304
    wait_until(lambda: larder.get(url).status == 200, "the file", patience=10)
    assert "If-Modified-Since" not in origin.requests[-1].headers


def test_forced_reload_gets_a_file_that_was_rolled_back(larder, tmp_path):
    def publish(text, age):
        (tmp_path / "app.js").write_text(text)
        os.utime(tmp_path / "app.js", (time.time() - age * DAY,) * 2)

    host, port = endpoint = private_endpoint()
    url = f"http://{host}:{port}/app.js"
    with running(sys.executable, "-m", "http.server", "-b", host, "-d", tmp_path, port,
                 endpoint=endpoint):
        publish("withdrawn", 10)
        assert larder.get(url).text == "withdrawn"
        publish("restored", 20)
        assert larder.get(url, {"Cache-Control": "no-cache"}).text == "restored"
        assert larder.get(url).text == "restored"


@pytest.mark.parametrize("fields, rule, status", [
    ({}, None, 503),
    ({"Last-Modified": days_ago(1), "Age": DAY}, None, 503),
    ({"Cache-Control": "max-age=0, stale-if-error=600"}, None, 200),
    ({"Cache-Control": "no-cache"}, True, 200),
    (EXPIRED, None, 200),
    (EXPIRED, False, 503),
])
def test_only_what_was_meant_to_last_hides_an_error(start_larder, origin, fields, rule, status):
    rules = None if rule is None else [{"urls": ["*"], "stale_if_error": rule}]
    larder = start_larder({"cache": {"rules": rules}})
    url = origin.serve("/health", b"well", {"Cache-Control": None, **fields}).url
    assert larder.get(url).cache_status["stored"]
    origin.reply("/health", 503)
    assert larder.get(url).status == status


@pytest.mark.parametrize("retry_after", ["600", "Fri, 31 Dec 2100 23:59:59 GMT", None])
def test_rate_limit_gets_the_stale_index(larder, origin, retry_after):
    index = origin.serve("/index", b"packages", EXPIRED)
    larder.get(index.url)
    origin.reply("/index", 429, {"Retry-After": retry_after})
    assert [larder.get(index.url).body for _ in range(3)] == [b"packages"] * 3
    assert len(origin.requests) == (2 if retry_after else 4)
    assert larder.get(index.url, {"Cache-Control": "no-cache"}).status == 429


def test_origin_is_asked_again_after_retry_after(larder, origin):
    url = origin.serve("/index", b"old", EXPIRED).url
    larder.get(url)
    origin.reply("/index", 429, {"Retry-After": "1"})
    assert larder.get(url).body == b"old"
    origin.reply("/index", body=b"new")
    wait_until(lambda: larder.get(url).body == b"new", "the new index")


@pytest.mark.own_larder
def test_missing_file_is_missing_offline_too(larder, origin):
    assert larder.get(origin.url("/InRelease")).status == 404
    larder.ctl("offline", "on")
    assert larder.get(origin.url("/InRelease")).status == 404
    larder.ctl("offline", "off")
    assert larder.get(origin.serve("/InRelease").url).status == 200


def echo(field, fields=FRESH):
    return lambda request: request.respond(200, fields, request.headers.get(field, "anonymous"))


@pytest.mark.parametrize("field", ["X-Api-Key", "apikey", "Private-Token", "X-Amz-Security-Token",
                                   "X-JFrog-Art-Api", "Authorization", "X-Tenant"])
def test_each_credential_gets_its_own_answer(start_larder, origin, field):
    larder = start_larder({"cache": {"credential_fields": ["x-tenant"]}})
    url = origin.route("/me", echo(field))
    for user in ("alice", "bob", None, "alice"):
        assert larder.get(url, {field: user}).text == (user or "anonymous")
    assert larder.get(url).hit


def test_ordinary_fields_are_no_credentials(larder, origin):
    page = origin.serve("/page")
    fields = {"npm-session": "1", "npm-auth-type": "web", "X-Request-Id": "2", "Accept": "*/*"}
    assert [larder.get(page.url, fields).hit for _ in range(2)] == [False, True]


def test_what_a_cookie_unlocked_gets_no_guessed_lifetime(larder, origin):
    url = origin.route("/invoice", echo("Cookie", {"Last-Modified": days_ago(100)}))
    assert larder.get(url, {"Cookie": "user=alice"}).text == "user=alice"
    assert larder.get(url).text == "anonymous"


def test_long_polls_of_different_users_do_not_wait_for_each_other(start_larder, origin):
    larder = start_larder({"timeouts": {"collapse": "10m"}})
    gate = Gate()
    url = origin.route("/poll", lambda request: (gate.wait(), echo("Cookie", {})(request)))
    users = ["user=alice", "user=bob", None]
    polls = [larder.send_get(url, {"Cookie": user}) for user in users]
    gate.wait_for_arrivals(3)
    gate.open()
    assert [poll.read_response().text for poll in polls] == users[:2] + ["anonymous"]


@pytest.mark.parametrize("vary", [None, "Origin"])
@pytest.mark.parametrize("accepted", ["identity", None, "br", "gzip;q=0"])
def test_coding_reaches_only_clients_that_accept_it(larder, origin, vary, accepted):
    @origin.handle("/page")
    def url(request):
        packs = request.headers.get("Accept-Encoding") == "gzip"
        request.respond(200, {**FRESH, "Vary": vary, "Content-Encoding": "gzip" if packs else None},
                        gzip.compress(b"text") if packs else b"text")

    assert [larder.get(url, {"Accept-Encoding": "gzip"}).hit for _ in range(2)] == [False, True]
    assert larder.get(url, {"Accept-Encoding": accepted}).body == b"text"


def test_file_that_is_encoded_for_everyone_is_still_a_hit(larder, origin):
    archive = origin.serve("/a.tar.gz", gzip.compress(b"tar"), {"Content-Encoding": "x-gzip"})
    assert [larder.get(archive.url).hit for _ in range(2)] == [False, True]


@pytest.mark.parametrize("same_bytes", [True, False])
def test_second_gap_comes_from_a_server_with_another_etag(larder, origin, same_bytes):
    first = origin.serve("/file", make_body(MIB, 1), {"ETag": '"inode-1"'})
    second = origin.serve("/file", make_body(MIB, 1 if same_bytes else 2), {"ETag": '"inode-2"'})
    servers = iter([first, first])
    origin.route("/file", lambda request: next(servers, second)(request))
    larder.get(first.url, {"Range": f"bytes={256 * KIB}-{512 * KIB - 1}"})

    response = larder.get(first.url, may_break=True)
    assert response.complete == same_bytes
    assert response.body == first.body[:MIB if same_bytes else 512 * KIB]


def test_tls_origin_that_hangs_up_in_the_handshake_gets_the_stale_copy(site, cleanup):
    site.origin.serve("/index", b"packages", {**EXPIRED, "Connection": "close"})
    site.get("/index")
    site.origin.stop()
    listener = cleanup.enter_context(socket.create_server(("127.0.0.1", site.origin.port)))
    threading.Thread(target=lambda: listener.accept()[0].close(), daemon=True).start()
    response = site.get("/index")
    assert (response.body, response.cache_status["detail"]) == (b"packages", "stale-if-error")


def test_bad_certificate_gets_no_stale_copy(site, start_origin, authority):
    site.origin.serve("/index", b"packages", {**EXPIRED, "Connection": "close"})
    site.get("/index")
    site.origin.stop()
    start_origin(port=site.origin.port, tls=authority.server_context("secure.test", expired=True))
    assert site.get("/index").status == 502


@pytest.mark.parametrize("method, status, framing", [
    ("HEAD", 200, {"Content-Length": 70}), ("HEAD", 200, {"Transfer-Encoding": "chunked"}),
    ("HEAD", 200, {}), ("GET", 304, {"Content-Length": 70}), ("GET", 204, {"Content-Length": 70})])
def test_body_that_comes_late_never_becomes_a_response(start_larder, origin, method, status,
                                                       framing):
    larder = start_larder({"workers": 1})
    page = origin.serve("/page", b"the page")

    @origin.handle("/sloppy")
    def url(request):
        request.send_head(status, framing)
        request.wire.receive_exactly(1)  # the worst moment: just after the next request
        request.wire.send(b"HTTP/1.1 200 OK\r\nCache-Control: max-age=99\r\n"
                          b"Content-Length: 5\r\n\r\nstray")
        request.wire.close()

    assert larder.request(method, url).status == status
    assert larder.get(page.url).body == b"the page"


def test_tls_origin_may_renegotiate_to_ask_for_a_certificate(start_larder, authority, names):
    host, port = endpoint = private_endpoint()
    names.add("secure.test", host)
    larder = start_larder({"https": {"origin_ca": authority.file}})
    with running("openssl", "s_server", "-accept", f"{host}:{port}", "-tls1_2", "-www", "-quiet",
                 "-cert", authority.server_file("secure.test"), endpoint=endpoint):
        response = larder.get(f"https://secure.test:{port}/renegcert")
    assert response.status == 200 and "no client certificate available" in response.text


def test_strangers_rate_limit_does_not_keep_a_user_from_the_origin(larder, origin):
    url = origin.reply("/repos", 200, EXPIRED, b"public list")
    larder.get(url)
    origin.route("/repos", lambda request: request.respond(200, body=b"alice's list")
                 if "Authorization" in request.headers
                 else request.respond(429, {"Retry-After": "3600"}))
    assert larder.get(url).text == "public list"
    assert larder.get(url, USER).text == "alice's list"


def test_users_rate_limit_does_not_keep_others_from_the_origin(larder, origin):
    url = origin.reply("/index", 200, EXPIRED, b"old")
    larder.get(url)
    origin.route("/index", lambda request: request.respond(429, {"Retry-After": "3600"})
                 if "Authorization" in request.headers else request.respond(200, body=b"new"))
    larder.get(url, USER)
    assert larder.get(url).text == "new"


@pytest.mark.parametrize("stored", [200, 404])
@pytest.mark.parametrize("trouble", [429, 503])
def test_strangers_answer_does_not_stand_in_for_a_users(larder, origin, stored, trouble):
    url = origin.reply("/private", stored, {"Cache-Control": "max-age=600"}, b"please log in")
    larder.get(url)
    origin.reply("/private", trouble)
    assert larder.get(url, USER).status == trouble


def test_good_answer_ends_the_wait_that_retry_after_asked_for(larder, origin):
    url = origin.reply("/index", 200, EXPIRED, b"one")
    larder.get(url)
    origin.reply("/index", 503, {"Retry-After": "3600"})
    larder.get(url)
    origin.reply("/index", 200, EXPIRED, b"two")
    assert larder.get(url, {"Cache-Control": "no-cache"}).text == "two"
    origin.reply("/index", 200, EXPIRED, b"three")
    assert larder.get(url).text == "three"


def test_guessed_404_does_not_stand_in_for_a_rate_limit(larder, origin):
    url = origin.reply("/release", 404, {"Last-Modified": http_date(-100 * DAY), "Age": "10"})
    larder.get(url)
    origin.reply("/release", 429, {"Retry-After": "3600"})
    during = larder.get(url).status
    origin.reply("/release", 200)
    assert (during, larder.get(url).status) == (429, 200)


@pytest.mark.parametrize("fields, control", [({"Cookie": "theme=dark"}, "no-cache"),
                                             ({}, "no-cache, no-store")])
def test_old_file_does_not_come_back_after_a_forced_reload(larder, origin, fields, control):
    file = origin.serve("/app.js", b"old",
                        {"Cache-Control": None, "Last-Modified": http_date(-100 * DAY)})
    larder.get(file.url)
    file.change(b"new")
    file.headers["Last-Modified"] = http_date(-5)
    assert larder.get(file.url, {**fields, "Cache-Control": control}).text == "new"
    assert larder.get(file.url, fields).text == "new"


def test_head_with_no_validator_does_not_renew_a_body(larder, origin):
    url = origin.reply("/version", 200, EXPIRED, b"1.0.1")
    larder.get(url)
    origin.reply("/version", 200, {"Cache-Control": "max-age=60"}, b"1.0.2")
    larder.request("HEAD", url)
    assert larder.get(url).text == "1.0.2"


def test_forced_reload_with_a_date_gets_a_file_that_was_rolled_back(larder, origin):
    withdrawn = http_date(-DAY)
    file = origin.serve("/app.js", b"withdrawn", {"Last-Modified": withdrawn})
    larder.get(file.url)
    file.change(b"restored")
    file.headers["Last-Modified"] = http_date(-9 * DAY)
    reload = {"Cache-Control": "no-cache", "If-Modified-Since": withdrawn}
    assert larder.get(file.url, reload).text == "restored"


@pytest.mark.parametrize("field, control", [
    ("X-Api-Key", "max-age=60, must-revalidate"),
    ("X-Session", "max-age=60"),
    ("X-Auth-Ticket", "max-age=60"),
    ("X-Access-Token-V2", "max-age=60"),
    ("X-Passwd", "max-age=60"),
])
def test_more_credentials_get_their_own_answers(larder, origin, field, control):
    url = origin.route("/me", lambda request: request.respond(
        200, {"Cache-Control": control}, request.headers[field].encode()))
    assert [larder.get(url, {field: user}).text for user in ("alice", "bob")] == ["alice", "bob"]
