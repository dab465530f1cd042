"""What an operator is told: advice, who uses the proxy, lifetime totals, `why` and `tail`."""

import base64
import fcntl
import json
import ssl
import subprocess

import pytest

from harness import BUILD_DIR, KIB, MIB, PATIENCE, Connection, Gate, run, wait_until
from harness.faults import NFS
from harness.namespaces import Namespace

pytest_plugins = ["https_fixtures"]


def advice(larder):
    return {item["kind"]: item for item in larder.counters()["advice"]}


def fetch_through_tunnel(site, host, authority):
    with site.enter(host, ssl.create_default_context(cafile=authority.file)) as connection:
        assert connection.get("/file").status == 200
    wait_until(lambda: host in [each["host"] for each in site.larder.counters()["top_hosts"]])


def test_the_advised_line_can_be_pasted_and_then_the_advice_goes(make_site, authority):
    hosts = ["pypi.org", "ghcr.io", "other.test"]
    site = make_site({"presets": ["go"]}, hosts=hosts)
    larder = site.larder
    site.origin.serve("/file", b"x" * 200 * KIB)
    for host in hosts:
        fetch_through_tunnel(site, host, authority)

    stats = larder.counters()
    trust, containers, python = sorted(stats["advice"], key=lambda item: item["text"])
    assert trust["kind"] == "trust"
    assert python["text"].startswith("pypi.org: 20")
    assert python["text"].endswith(" KiB tunnelled; add the python preset")
    assert containers["text"].endswith("add the containers preset")
    assert {(host["reason"], host["tunnel_bytes"] == host["bytes"])
            for host in stats["top_hosts_by_bytes"]} == {("not_inspected", True)}
    summary = larder.ctl("stats").stdout
    assert summary.count(python["line"]) == 1 and "Tunnelled    6" in summary
    why = larder.ask("why", site.url("/file", "pypi.org"))
    assert "is tunnelled" in why and "The python preset" in why

    larder.reload({"presets": json.loads(python["line"].removeprefix("presets = ").rstrip(";"))})
    assert sorted(larder.settings["presets"]) == ["containers", "go", "python"]
    assert advice(larder) == {}


def test_advice_warns_before_intercepted_clients_are_inspected(
        make_larder, start_origin, authority, cleanup, tmp_path):
    """DNS has sent the client here, so its ClientHello stands for port 443 of the name."""
    cleanup.enter_context(Namespace(tmp_path))
    origin = start_origin("127.0.0.2", 443, authority.server_context("pypi.org"))
    origin.serve("/file")
    larder = make_larder({"intercept": {"https": ["127.0.0.1:3130"]}})
    larder.hosts_file.write_text("127.0.0.2 pypi.org\n")
    larder.start()
    with Connection(3130).start_tls(authority.client_context(), "pypi.org") as connection:
        assert connection.get("/file").status == 200
    told = wait_until(lambda: advice(larder))
    assert set(told) == {"preset", "intercepted"} and "https.clients" in told["intercepted"]["text"]


def test_a_preset_for_plain_http_is_advised_for_misses(larder, origin, names):
    names.add("cache1.steamcontent.com")
    larder.get(origin.serve("/file").url.replace("127.0.0.1", "cache1.steamcontent.com"))
    assert wait_until(lambda: advice(larder))["preset"]["line"] == 'presets = ["steam"];'


def test_a_host_is_advised_with_a_line_only_while_pasting_it_is_safe(start_larder, origin, names,
                                                                     faults):
    names.add("large.test")
    origin.serve("/large", bytes(64 * MIB))
    larder = start_larder({"https": {"clients": ["127.0.0.2"]},
                           "access": {"connect_ports": [origin.port]}}, env=faults.env)
    with larder.tunnel(f"large.test:{origin.port}") as connection:
        assert connection.get("/large").status == 200
    line = wait_until(lambda: advice(larder))["inspect"]["line"]
    faults.set(file_system=NFS, hang=1)  # which must not hold up the worker that gives the advice
    try:
        assert b"# inside https" in larder.get("/stats.json").body
    finally:
        faults.clear()
    text = larder.config_file.read_text()
    larder.config_file.write_text(text.replace("https = {", f"https = {{ {line}\n"))
    shown = run(*larder.command, "--print-config").stdout
    assert '"large.test"' in shown and '"127.0.0.2' in shown

    for presets in (["python"], []):  # The first makes a CA for other hosts, and that stays.
        larder.reload({"presets": presets})
        told = advice(larder)["inspect"]
        assert told["line"] is None and "new CA" in told["text"]


@pytest.mark.parametrize("options, line", [
    ({"env": {"LARDER_PRESETS": "apt"}}, """LARDER_PRESETS='["apt", "steam"]' # and restart"""),
    ({"arguments": ["--set", "presets=apt"]},
     """--set presets='["apt", "steam"]' # and restart""")])
def test_the_advised_line_is_for_the_place_that_wins(start_larder, origin, names, options, line):
    names.add("cache1.steamcontent.com")
    larder = start_larder(**options)
    larder.get(origin.serve("/file").url.replace("127.0.0.1", "cache1.steamcontent.com"))
    assert wait_until(lambda: advice(larder))["preset"]["line"] == line
    script = "export {}\n$0 --print-config" if "env" in options else "$0 --print-config {}"
    assert '"steam"' in run("sh", "-c", script.format(line), BUILD_DIR / "larder").stdout


def test_the_advised_line_names_an_included_file_that_wins(start_larder, origin, names, tmp_path):
    names.add("cache1.steamcontent.com")
    included = tmp_path / "more.conf"
    included.write_text('presets = ["apt"];')
    larder = start_larder({"presets": ["go"], "include": [included]})
    larder.get(origin.serve("/file").url.replace("127.0.0.1", "cache1.steamcontent.com"))
    line = wait_until(lambda: advice(larder))["preset"]["line"]
    assert line == f'presets = ["apt", "steam"]; # in {included}'
    included.write_text(line)
    larder.reload()
    assert advice(larder) == {}


def test_advice_to_list_a_client_goes_once_it_is_listed(make_site, authority):
    site = make_site({"https": {"clients": ["127.0.0.2"]}})
    site.origin.serve("/file")
    fetch_through_tunnel(site, "secure.test", authority)
    assert "client_exempt" in advice(site.larder)
    site.larder.reload({"https": {"clients": ["127.0.0.1", "127.0.0.2"]}})
    assert advice(site.larder) == {}


@pytest.mark.parametrize("greeting", [b"", b"SSH-2.0-client\r\n"])
def test_a_client_that_saw_no_certificate_has_not_refused_the_ca(site, greeting):
    with site.larder.tunnel(site.authority()) as connection:
        connection.send(greeting)
    site.larder.wait_for_log(1)
    assert site.larder.counter("ca_refusals_total") == 0 and advice(site.larder) == {}


def test_clients_that_refuse_the_ca_or_are_not_inspected_are_told_of(make_site, authority):
    site = make_site({"https": {"clients": ["127.0.0.2"]}})
    site.origin.serve("/file")
    with pytest.raises(ssl.SSLError):
        site.enter(context=ssl.create_default_context(cafile=authority.file), source="127.0.0.2")
    site.larder.wait_for_counter("ca_refusals_total", 1)
    fetch_through_tunnel(site, "secure.test", authority)

    told = advice(site.larder)
    assert told["ca_refused"]["text"].startswith("127.0.0.2 refused the CA 1 time, for secure.test")
    assert told["client_exempt"]["text"].startswith("secure.test: ")
    assert "refused the CA" in site.larder.ask("why", site.url("/file"))
    site.larder.reload({"log": {"top_clients": False}})
    assert "127.0.0.2" not in json.dumps(site.larder.counters())


def test_clients_users_and_denials_are_shown_until_that_is_turned_off(
        start_larder, origin, tmp_path):
    user = "j\u00f6rg\u202e"
    (tmp_path / "passwords").write_text(run("htpasswd", "-nbs", user, "word").stdout)
    larder = start_larder({"access": {"password_file": tmp_path / "passwords", "rules": [
        {"action": "deny", "name": "no games", "urls": ["*/game*"]},
        {"action": "deny", "name": "trial", "urls": ["*/page"], "report_only": True}]}})
    login = {"Proxy-Authorization": "Basic " + base64.b64encode(f"{user}:word".encode()).decode()}
    origin.serve("/page")
    for path in ("/page", "/game?secret", "/game?secret"):
        larder.connect(source="127.0.0.2").get(origin.url(path), login)
    larder.wait_for_log(3)

    stats = larder.counters()
    assert [(each["client"], each["requests"]) for each in stats["top_clients"]] == [
        ("127.0.0.2", 3)]
    assert [each["user"] for each in stats["top_users"]] == ["j%C3%B6rg%E2%80%AE"]
    assert sorted((each["rule"], each["count"], each["only_reported"])
                  for each in stats["recent_denials"]) == [
        ("no games", 2, False), ("trial", 1, True)]
    summary = larder.ctl("stats").stdout
    assert summary.isascii() and "by the rule trial (only reported)" in summary
    assert "secret" not in json.dumps(stats)
    assert "ago, by the rule no games." in larder.ask("why", origin.url("/game?secret"))

    larder.reload({"log": {"top_clients": False}})
    assert not {"top_clients", "top_users", "recent_denials"} & set(larder.counters())


def test_being_asked_to_log_in_pushes_no_denial_out(start_larder, origin, tmp_path):
    """Browsers and git send a password only once they have been asked for one."""
    (tmp_path / "passwords").write_text(run("htpasswd", "-nbs", "user", "word").stdout)
    larder = start_larder({"access": {"password_file": tmp_path / "passwords"}})
    wrong = {"Proxy-Authorization": "Basic " + base64.b64encode(b"user:wrong").decode()}
    assert larder.get("http://wrong.test/", wrong).status == 407
    for number in range(12):
        assert larder.get(f"http://host{number}.test/").status == 407
    larder.wait_for_log(13)
    assert [each["host"] for each in larder.counters()["recent_denials"]] == ["wrong.test"]


def test_the_log_says_why_each_request_missed(start_larder, origin):
    larder = start_larder({"log": {"format": "json"}, "cache": {"max_object_size": "100KiB"}})
    origin.reply("/page", headers={"Cache-Control": "max-age=60", "Vary": "Accept"})
    origin.reply("/changing", headers={"Cache-Control": "no-cache", "ETag": '"1"'})
    origin.serve("/private", headers={"Cache-Control": "private"})
    origin.serve("/large", b"x" * 200 * KIB)
    expected = [("GET", "/page", {}, "absent"), ("GET", "/page", {}, None),
                ("GET", "/page", {"Accept": "a/b"}, "variant"),
                ("GET", "/page", {"Cache-Control": "no-cache"}, "reload"),
                ("GET", "/changing", {}, "absent"), ("GET", "/changing", {}, "stale"),
                ("GET", "/private", {}, "private"), ("GET", "/large", {}, "too_large"),
                ("GET", "/page", {"If-Match": "*"}, "bypass"), ("DELETE", "/page", {}, "method")]
    connection = larder.connect()
    for method, path, headers, _ in expected:
        connection.request(method, origin.url(path), headers)
    wait_until(lambda: larder.log_text().count("\n") == len(expected))
    assert [json.loads(line)["reason"] for line in larder.log_text().splitlines()] == [
        reason for *_, reason in expected]


# Lifetime totals

def saved(larder, name):
    file = larder.state_dir / "lifetime.json"
    return file.exists() and json.loads(file.read_text())["totals"][name]


def test_lifetime_totals_outlast_a_stop_and_a_crash(larder, origin):
    page = origin.serve("/page")
    larder.get(page.url), larder.get(page.url)
    larder.restart()
    assert larder.get(page.url).hit
    wait_until(lambda: saved(larder, "hits_total") == 2, patience=PATIENCE + 10, pause=0.05)
    larder.kill()
    stats = larder.start().counters()
    assert (stats["hits_total"], stats["lifetime"]["hits_total"]) == (0, 2)
    assert sum(day["hits_total"] for day in stats["lifetime"]["days"]) == 2


def test_a_daemon_adds_only_its_own_increase_to_what_another_has_saved(larder, origin):
    larder.get(origin.serve("/page").url)
    wait_until(lambda: saved(larder, "misses_total") == 1, patience=PATIENCE + 10, pause=0.05)
    with open(larder.state_dir / "lifetime.lock") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        record = json.loads((larder.state_dir / "lifetime.json").read_text())
        record["totals"]["misses_total"] += 100
        (larder.state_dir / "lifetime.json").write_text(json.dumps(record))
    larder.get(origin.serve("/other").url)
    wait_until(lambda: larder.counter("lifetime")["misses_total"] == 102, pause=0.05)
    larder.stop()
    assert saved(larder, "misses_total") == 102


def test_trouble_with_the_file_of_totals_stops_nothing(larder, origin):
    file, page = larder.state_dir / "lifetime.json", origin.serve("/page")
    larder.get(page.url)
    larder.restart()
    file.write_text("{damaged")
    larder.get(page.url)
    larder.restart()
    assert saved(larder, "requests_total") == 2 and "was damaged" in larder.stderr
    assert (larder.state_dir / "lifetime.damaged").read_text() == "{damaged"

    (larder.state_dir / "lifetime.part").mkdir()  # so that nothing can be saved
    assert larder.get(page.url).hit
    larder.wait_for_message("cannot save the lifetime totals")
    assert larder.counter("lifetime")["requests_total"] == 3


# larderctl tail

class Tail:
    def __init__(self, larder, folder, arguments):
        self.output, self.errors = folder / "output", folder / "errors"
        with open(self.output, "w") as output, open(self.errors, "w") as errors:
            self.process = subprocess.Popen(
                [BUILD_DIR / "larderctl", "-c", larder.config_file, "tail", *arguments],
                stdout=output, stderr=errors)

    def wait_for_message(self, words):
        wait_until(lambda: words in self.errors.read_text(), words)

    def lines(self, count):
        wait_until(lambda: self.output.read_text().count("\n") >= count, f"{count} lines")
        return self.output.read_text().splitlines()


@pytest.fixture
def start_tail(cleanup, tmp_path_factory):
    def start(larder, *arguments):
        tail = Tail(larder, tmp_path_factory.mktemp("tail"), arguments)
        cleanup.enter_context(tail.process)
        cleanup.callback(tail.process.kill)
        tail.wait_for_message("watching")
        return tail

    return start


def test_tail_shows_what_passes_its_filters_as_text(larder, origin, start_tail):
    misses = start_tail(larder, "miss", "127.0.0.2")
    errors, everything = start_tail(larder, "error"), start_tail(larder, "--json")
    page = origin.serve("/page")
    private = origin.serve("/private", headers={"Cache-Control": "private"})
    larder.get(page.url)
    connection = larder.connect(source="127.0.0.2")
    connection.get(page.url), connection.get(private.url)
    connection.send(b"G\x1b[2J\x9bT http://a.test/\x1b]0;title\x07 HTTP/1.1\r\n\r\n")

    assert sorted(json.loads(line)["status"] for line in everything.lines(4)) == [200] * 3 + [400]
    line, = misses.lines(1)
    assert " 127.0.0.2 " in line and line.endswith(f" GET {private.url} reason=private")
    line, = errors.lines(1)
    assert line.isascii() and line.isprintable()


def test_tail_takes_a_host_as_a_url_spells_it(larder, start_tail):
    tail = start_tail(larder, "a.test.", "host=[::1]")
    for host in ("b.test", "a.test.", "[::1]"):
        assert larder.request("CONNECT", f"{host}:25").status == 403
    assert {line.split()[-2] for line in tail.lines(2)} == {"a.test.:25", "[::1]:25"}


def test_tail_refuses_a_host_with_a_port_which_nothing_would_match(larder):
    refusal = larder.ctl("tail", "example.org:443", check=False)
    assert refusal.returncode != 0 and "without its port" in refusal.stderr


def test_tail_follows_a_restart_and_says_when_the_daemon_has_gone(larder, origin, start_tail):
    tail = start_tail(larder)
    larder.restart()
    tail.wait_for_message("a new daemon has taken over")
    larder.get(origin.serve("/page").url)
    assert "reason=absent" in tail.lines(1)[0]
    larder.stop()
    assert tail.process.wait(PATIENCE) == 3 and "has gone" in tail.errors.read_text()


# Upgrades

def upgrade_beside_a_request(larder, origin, cleanup):
    """Returns a function that lets the request finish, and with it the old process."""
    gate = Gate()
    origin.route("/held", lambda request: (gate.wait(), request.respond()))
    held = larder.send_get(origin.url("/held"))
    gate.wait_for_arrivals()
    larder.ctl("upgrade")
    cleanup.callback(larder.ctl, "quit")

    def finish():
        gate.open()
        assert held.read_response().status == 200
        held.close()

    return finish


def test_both_processes_of_an_upgrade_add_to_the_lifetime_totals(larder, origin, cleanup):
    page = origin.serve("/page")
    larder.get(page.url)
    finish = upgrade_beside_a_request(larder, origin, cleanup)
    larder.get(page.url)
    finish()
    larder.close_connections()
    wait_until(lambda: larder.counter("lifetime")["requests_total"] == 3,
               patience=PATIENCE + 10, pause=0.05)
    assert larder.counter("requests_total") == 1


def test_tail_moves_to_the_new_process_while_the_old_one_finishes(
        larder, origin, cleanup, start_tail):
    tail = start_tail(larder)
    finish = upgrade_beside_a_request(larder, origin, cleanup)
    tail.wait_for_message("a new daemon has taken over")
    larder.get(origin.serve("/page").url)
    assert "/page reason=absent" in tail.lines(1)[0]
    finish()
