"""Access rules on users, methods, URLs and times."""

import base64
import time

import pytest

from harness import run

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
