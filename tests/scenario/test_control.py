"""larderctl and the control socket."""

import datetime
import signal
import socket
import stat
import time

import pytest

from harness import BUILD_DIR, KIB, in_parallel, make_body, run, wait_until


def store(larder, origin, *paths, **options):
    """Fetches each path, and returns the URLs once all are in the cache."""
    before = larder.counter("cache_objects")
    urls = [origin.serve(path, **options).url for path in paths]
    for url in urls:
        larder.get(url)
    larder.wait_for_counter("cache_objects", before + len(urls))
    return urls


def listed(larder, *glob):
    return sorted(line.split("\t")[-1] for line in larder.ctl("list", *glob).stdout.splitlines())


def connect_to_control(larder):
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(str(larder.state_dir / "control.sock"))
    return connection


def test_stats(larder, origin):
    (url,) = store(larder, origin, "/page", body=b"x" * 2000)
    for _ in range(3):
        larder.get(url)
    larder.get(origin.serve("/private", headers={"Cache-Control": "private"}).url)
    larder.wait_for_counter("requests_total", 5)

    stats = larder.counters()
    assert (stats["hits_total"], stats["misses_total"], stats["hit_ratio"]) == (3, 2, 0.6)
    assert 6000 < stats["hit_bytes_total"] < stats["sent_bytes_total"]
    assert [(host["host"], host["hits"]) for host in stats["top_hosts"]] == [("127.0.0.1", 3)]
    assert [(each["reason"], each["count"]) for each in stats["not_stored"]] == [("private", 1)]

    summary = larder.ctl("stats").stdout
    for text in ("3 hits, 2 misses", "60.0% of requests", "127.0.0.1", "marked it private"):
        assert text in summary


def test_list(larder, origin):
    deb, text = store(larder, origin, "/a.deb", "/b.txt", body=b"12345")
    assert listed(larder) == [deb, text]
    assert listed(larder, "*.deb") == listed(larder, deb) == [deb]
    assert listed(larder, "*.rpm") == []

    *columns, expires, _ = larder.ctl("list", deb).stdout.split("\t")
    assert columns == ["200", "5", "whole", "fresh"]
    assert datetime.datetime.fromisoformat(expires).timestamp() == pytest.approx(
        time.time() + 3600, abs=60)


def test_purge_removes_every_variant_for_good(larder, origin):
    (kept,) = store(larder, origin, "/kept")
    page = origin.serve("/page", headers={"Vary": "Accept-Language"})
    for language in ("en", "fr"):
        larder.get(page.url, {"Accept-Language": language})
    larder.wait_for_counter("cache_objects", 3)

    assert larder.ctl("purge", page.url).stdout == "purged 2 objects\n"
    larder.kill()
    larder.start()
    assert listed(larder) == [kept]
    assert not larder.get(page.url, {"Accept-Language": "en"}).hit


def test_purge_by_glob(larder, origin):
    *_, kept = store(larder, origin, "/pool/a", "/pool/b/c", "/dists/d")
    assert larder.ctl("purge", origin.url("/pool/*")).stdout == "purged 2 objects\n"
    assert larder.ctl("purge", origin.url("/pool/*")).stdout == "purged 0 objects\n"
    assert listed(larder) == [kept]


@pytest.mark.parametrize("spelling", ["HTTP://Origin.TEST:{}/page#top", "http://ORIGIN.test:{}/p*"])
def test_urls_are_spelled_as_the_proxy_spells_them(larder, origin, names, spelling):
    names.add("origin.test")
    origin.serve("/page")
    larder.get(origin.url("/page", "origin.test"))
    larder.wait_for_counter("cache_objects", 1)
    assert larder.ctl("purge", spelling.format(origin.port)).stdout == "purged 1 object\n"


def test_a_mirrored_file_is_found_by_any_mirror_and_by_its_key(start_larder, origin, names):
    names.add("one.test")
    larder = start_larder({"cache": {"rules": [
        {"hosts": ["one.test", "two.test"], "mirror": "debian", "mirror_from": "/pool/"}]}})
    origin.serve("/pool/a.deb")
    larder.get(origin.url("/pool/a.deb", "one.test"))
    larder.wait_for_counter("cache_objects", 1)
    assert " is cached." in larder.ctl("why", origin.url("/x/pool/a.deb", "two.test")).stdout
    assert larder.ctl("purge", *listed(larder)).stdout == "purged 1 object\n"


def test_an_upgraded_url_is_found_by_either_scheme(start_larder, start_origin, authority, names):
    names.add("secure.test")
    origin = start_origin(tls=authority.server_context("secure.test"))
    larder = start_larder({"https": {"origin_ca": authority.file},
                           "cache": {"rules": [{"hosts": ["secure.test"], "upgrade": True}]}})
    origin.serve("/file")
    rest = f"secure.test:{origin.port}/file"
    larder.get(f"http://{rest}")
    larder.wait_for_counter("cache_objects", 1)
    for start in ("http://", "https://", "http://HTTPS///"):
        assert larder.ctl("why", start + rest).stdout.startswith(f"https://{rest} is cached.")


def test_a_url_or_glob_with_no_scheme_stands_for_both(larder, origin):
    def bare(path):
        return origin.url(path).removeprefix("http://")

    for path in ("/a", "/pool/b", "/pool/c"):
        larder.get(origin.serve(path).url)
    larder.wait_for_counter("stored_total", 3)
    assert larder.ask("why", bare("/a")).startswith(f"{origin.url('/a')} is cached.")
    assert f"https://{bare('/never')} is not cached." in larder.ask("why", bare("/never"))
    assert listed(larder, bare("/a")) == [origin.url("/a")]
    assert len(listed(larder, "127.*")) == len(listed(larder, "http*")) == 3
    assert larder.ctl("purge", bare("/pool/*")).stdout == "purged 2 objects\n"
    assert larder.ctl("purge", bare("/a")).stdout == "purged 1 object\n"


def test_why(larder, origin):
    def why(url):
        return larder.ctl("why", url).stdout

    (fresh,) = store(larder, origin, "/fresh")
    (stale,) = store(larder, origin, "/stale", headers={"Cache-Control": "no-cache"})
    refused = origin.serve("/refused", headers={"Cache-Control": "no-store"}).url
    larder.get(refused)

    assert f"{fresh} is cached." in why(fresh) and "It is fresh until 20" in why(fresh)
    assert "It is stale: the origin will be asked" in why(stale)
    assert "is not cached." in why(refused)
    assert "was not stored because the origin said no-store." in why(refused)
    assert "No recent fetch" in why(origin.url("/never"))
    larder.ctl("purge", fresh)
    assert "is not cached." in why(fresh)


def test_sweep_evicts_down_to_the_comfort_level(start_larder, origin):
    larder = start_larder({"cache": {"size": "16MiB", "removal": {"comfort_level": "10%"}}})
    store(larder, origin, *(f"/{number}" for number in range(30)), body=make_body(100 * KIB))
    said = larder.ctl("sweep").stdout
    left = len(listed(larder))
    assert 0 < left < 17 and said == f"removed {30 - left} objects\n"


def test_offline(larder, origin):
    (stale,) = store(larder, origin, "/stale", headers={"Cache-Control": "max-age=1", "Age": 5})
    assert larder.ctl("offline", "on").stdout.startswith("offline")
    assert larder.counter("offline") is True
    assert larder.get(stale).status == 200 and len(origin.requests) == 1
    larder.ctl("offline", "off")
    assert larder.get(stale).status == 200 and len(origin.requests) == 2


def test_the_ca_is_the_same_from_larderctl_and_over_http(start_larder):
    larder = start_larder({"https": {"inspect": ["secure.test"]}})
    certificate = larder.ctl("ca").stdout
    assert certificate == larder.get("/ca.crt").text and "PRIVATE" not in certificate
    assert "DNS:secure.test" in run("openssl", "x509", "-noout", "-text", input=certificate).stdout


def test_mistakes_get_a_clear_error_and_their_own_status(larder):
    for arguments, status, words in [
        ((), 2, "a command is needed"),
        (("stat",), 2, 'no command "stat"'),
        (("--jsno", "stats"), 2, "--jsno is not known"),
        (("list", "--json"), 2, "only for stats"),
        (("purge",), 2, "needs an argument"),
        (("purge", "a", "b"), 2, "a glob needs quotes"),
        (("purge", "*\nx"), 2, "line break"),
        (("offline", "maybe"), 2, '"on" or "off"'),
        (("purge", "/page"), 1, "is not a URL"),
        (("tail", "result=good"), 1, "a result is hit, miss"),
        (("tail", "hots=a.test"), 1, 'not "hots"'),
        (("purge", "*" + "a" * 40000), 1, "too long"),
        (("ca",), 1, "https.inspect"),
        (("--set", f"state_dir={larder.folder}/other", "stats"), 3, "no Larder is running"),
    ]:
        result = larder.ctl(*arguments, check=False)
        assert (result.returncode, result.stdout) == (status, ""), arguments
        assert result.stderr.startswith("larderctl: error: ") and words in result.stderr


def test_quit_returns_once_the_state_dir_is_free(larder):
    assert larder.ctl("quit").stdout == ""
    assert not (larder.state_dir / "control.sock").exists()
    run("flock", "--nonblock", larder.state_dir, "true")
    larder.wait_for_exit()


def test_a_socket_left_by_a_crash_is_no_daemon(larder):
    larder.kill()
    assert "no Larder is running" in larder.ctl("stats", check=False).stderr


def test_waiting_for_a_daemon_that_hangs_has_a_limit(larder):
    larder.process.send_signal(signal.SIGSTOP)
    wait_until(lambda: "T" in run("ps", "-o", "state=", larder.process.pid).stdout, "it to stop")
    result = larder.ctl("--timeout", "100ms", "stats", check=False)
    larder.process.send_signal(signal.SIGCONT)
    assert result.returncode == 3 and "said nothing for 100 ms" in result.stderr


def test_the_socket_is_for_its_owner_even_in_a_long_path(start_larder, tmp_path):
    state_dir = tmp_path / ("long" * 40) / "state"
    no_umask = ["sh", "-c", 'umask 0; exec "$@"', "sh"]
    larder = start_larder({"state_dir": state_dir}, wrapper=no_umask)
    assert stat.S_IMODE((state_dir / "control.sock").stat().st_mode) == 0o600
    larder.config_file.write_text("")
    assert "Hit ratio" in larder.ctl("--set", f"state_dir={state_dir}", "stats").stdout
    larder.stop()
    assert not (state_dir / "control.sock").exists()


def test_silent_callers_hold_up_neither_others_nor_the_exit(larder):
    with connect_to_control(larder), connect_to_control(larder) as half:
        half.sendall(b"sta")
        assert in_parallel(lambda _: larder.counter("workers"), range(8)) == [2] * 8
        larder.stop()


def test_an_unknown_request_is_refused(larder):
    with connect_to_control(larder) as connection:
        connection.sendall(b"\x1b\xff\x9b\xc2\x9b\xc3\x9b what\n")
        assert connection.makefile("rb").read().endswith(
            b'has no command "\\x1b\xff\\x9b\\xc2\\x9b\xc3\x9b"\n')


def test_help_and_version_need_no_daemon():
    assert "purge URL-OR-GLOB" in run(BUILD_DIR / "larderctl", "--help").stdout
    assert run(BUILD_DIR / "larderctl", "--version").stdout.startswith("larderctl ")
