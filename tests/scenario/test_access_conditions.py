"""Access rules on users, methods, URLs and times, and rules that only report."""

import base64
import json
import time

import pytest

from harness import run, wait_until

pytest_plugins = ["https_fixtures"]

DENY_THE_REST = {"action": "deny", "name": "the rest"}


def login(user):
    return {"Proxy-Authorization": "Basic " + base64.b64encode(f"{user}:word".encode()).decode()}


@pytest.fixture
def passwords(tmp_path):
    file = tmp_path / "passwords"
    file.write_text("".join(run("htpasswd", "-nbs", user, "word").stdout
                            for user in ("teacher", "pupil-1")))
    return file


def test_users_are_told_apart_on_hits_and_inside_inspection(make_site, passwords):
    site = make_site({"access": {"password_file": passwords, "rules": [
        {"action": "deny", "name": "answers", "users": ["pupil-*"], "urls": ["*/answers/*"]}]}})
    site.origin.serve("/answers/1")
    site.origin.serve("/questions/1")
    teacher, pupil = site.enter(headers=login("teacher")), site.enter(headers=login("pupil-1"))

    assert teacher.get("/answers/1").status == 200 and teacher.get("/answers/1").hit
    assert pupil.get("/questions/1").status == 200
    denied = pupil.get("/answers/1")
    assert denied.status == 403 and "answers" in denied.text


def test_an_allow_list_of_urls_and_methods_opens_inspected_connections_but_no_tunnels(make_site):
    site = make_site({"access": {"rules": [
        {"action": "allow", "methods": ["GET", "HEAD"], "urls": ["https://*/ours/*"]},
        DENY_THE_REST]}}, hosts=("secure.test", "other.test"))
    site.origin.serve("/ours/file")
    connection = site.enter()

    assert connection.get("/ours/file").status == 200
    assert connection.request("PUT", "/ours/file", body=b"").status == 403
    assert connection.get("/theirs/file").status == 403
    assert site.larder.request("CONNECT", site.authority("other.test")).status == 403
    assert len(site.origin.requests) == 1


def test_the_target_of_a_followed_redirect_is_judged_by_its_own_url(start_larder, origin):
    larder = start_larder({"cache": {"rules": [{"follow_redirects": True}]},
                           "access": {"rules": [{"action": "deny", "urls": ["*.exe"]}]}})
    url = origin.reply("/latest", 302, {"Location": "/setup.exe?signed"})
    assert larder.get(url).status == 403
    assert origin.requests_for("/setup.exe") == []


def test_a_tunnel_ends_when_its_hours_do(start_larder, origin, faults):
    monday_16_00_in_tokyo = 1_798_441_200
    settings = {"access": {"connect_ports": [origin.port], "rules": [
        {"action": "allow", "times": ["Mon-Fri 08:00-16:00"]}, DENY_THE_REST]}}

    def set_clock(seconds_before_the_end):
        faults.set(clock_shift=round(monday_16_00_in_tokyo - seconds_before_the_end - time.time()))

    set_clock(600)
    larder = start_larder(settings, env={**faults.env, "TZ": "JST-9"})
    url = origin.serve("/page").url
    tunnel = larder.tunnel(origin.authority)
    assert tunnel.get("/page").status == larder.get(url).status == 200

    set_clock(1)
    larder.reload()  # the workers look at the clock again
    with pytest.raises(ConnectionResetError):
        tunnel.socket.recv(1)
    assert larder.get(url).status == 403


def test_an_allow_list_can_be_tried_without_denying(start_larder, origin, names):
    for name in ("listed.test", "unlisted.test", "store.test", "inner.test"):
        names.add(name)
    origin.serve("/page")
    origin.reply("/away", 302, {"Location": origin.url("/page", "store.test")})
    larder = start_larder({
        "log": {"format": "json"}, "cache": {"rules": [{"follow_redirects": True}]},
        "access": {"rules": [
            {"action": "deny", "name": "inside", "report_only": True, "domains": ["inner.test"],
             "networks": ["127.0.0.0/8"]},
            {"action": "allow", "domains": ["listed.test", "inner.test"]},
            {**DENY_THE_REST, "report_only": True},
            {"action": "deny", "name": "real", "methods": ["DELETE"]}]}})
    connection = larder.connect()

    for host, path in (("listed.test", "/page"), ("unlisted.test", "/page"),
                       ("listed.test", "/away"), ("inner.test", "/page"), ("inner.test", "/page")):
        assert connection.get(origin.url(path, host)).status == 200
    assert connection.request("DELETE", origin.url("/page", "unlisted.test")).status == 403

    wait_until(lambda: larder.log_text().count("\n") == 6)
    lines = map(json.loads, larder.log_text().splitlines())
    assert [(line["rule"], line["would_deny"]) for line in lines] == [
        (None, None), ("the rest", "unlisted.test"), ("the rest", "store.test"),
        ("inside", "inner.test"), ("inside", "inner.test"), ("real", None)]
    assert (larder.counter("would_deny_total"), larder.counter("denied_total")) == (4, 1)


def test_a_star_in_a_patterns_host_stays_in_the_host(start_larder, origin, names):
    names.add("www.school.test")
    names.add("games.test")
    origin.fallback = lambda request: request.respond(200)
    host = f"school.test:{origin.port}"
    larder = start_larder({"access": {"rules": [
        {"action": "allow", "urls": [f"http://*.{host}/*"]}, DENY_THE_REST]}})
    assert larder.get(origin.url("/", "www.school.test")).status == 200
    for path in (f"/?from=www.{host}/", f"/www.{host}/"):
        assert larder.get(origin.url(path, "games.test")).status == 403


def test_a_url_is_denied_as_it_was_asked_for_even_if_it_is_upgraded(start_larder):
    larder = start_larder({"cache": {"rules": [{"hosts": ["files.test"], "upgrade": True}]},
                           "access": {"rules": [
                               {"action": "deny", "urls": ["http://files.test/private/*"]}]}})
    assert larder.get("http://files.test/private/file").status == 403
