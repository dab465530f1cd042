"""The access log: its three formats, what it hides, and what happens when it cannot be written."""

import datetime
import fcntl
import json
import os
import re
import signal
import subprocess
import time

import pytest

from harness import refusing_port, run, wait_until


def lines_of(larder, count):
    wait_until(lambda: larder.log_text().count("\n") >= count, f"{count} lines in the log")
    return larder.log_text().splitlines()


def browse(larder, origin):
    """Two misses, three hits and one request that is not HTTP."""
    page = origin.serve("/page", b"x" * 1000, {"Content-Type": "text/html; charset=utf-8"})
    connection = larder.connect()
    for url in [page.url] * 4 + [origin.url("/missing")]:
        connection.get(url, {"User-Agent": 'Mozilla/5.0 "quoted"', "Referer": origin.url("/")})
    connection.send(b"\x16\x03\x01 no HTTP\r\n\r\n")
    lines_of(larder, 6)


def test_a_miss_and_a_hit_are_logged_as_squid_logs_them(larder, origin):
    page = origin.serve("/page", b"hello", {"Content-Type": "text/plain; charset=utf-8"})
    connection = larder.connect()
    connection.get(page.url)
    connection.get(page.url)

    miss, hit = lines_of(larder, 2)
    start, url = r"\d{10}\.\d{3} [ \d]{5}\d 127\.0\.0\.1", re.escape(page.url)
    assert re.fullmatch(rf"{start} TCP_MISS/200 \d+ GET {url} - HIER_DIRECT/127.0.0.1 text/plain",
                        miss)
    assert re.fullmatch(rf"{start} TCP_MEM_HIT/200 \d+ GET {url} - HIER_NONE/- text/plain", hit)
    assert float(hit.split()[0]) == pytest.approx(time.time(), abs=60)


def test_the_size_is_all_that_the_client_received(larder, origin):
    connection = larder.send_get(origin.serve("/page").url, {"Connection": "close"})
    assert len(connection.receive_all()) == larder.wait_for_log()[0].size


def test_refusals_and_failures_have_squids_codes(start_larder):
    larder = start_larder({"access": {"connect_ports": [443]}})
    with refusing_port() as port:
        larder.request("CONNECT", f"127.0.0.1:{port}")
        larder.get(f"http://127.0.0.1:{port}/")
    larder.wait_for_log(result="TCP_DENIED", status=403, method="CONNECT", hierarchy="HIER_NONE/-")
    assert larder.wait_for_log(method="GET")[0].status in (502, 503)
    assert [larder.counter(f"{name}_total") for name in ("denied", "errors", "misses")] == [1, 1, 0]


@pytest.mark.parametrize("log_format", ["squid", "combined", "json"])
def test_secrets_stay_out(start_larder, origin, log_format):
    larder = start_larder({"log": {"format": log_format}})
    larder.get(origin.url("/a?token=secret"), {
        "Referer": "http://name:secret@referrer.test/?token=secret",
        "Authorization": "Bearer secret", "Cookie": "id=secret"})
    larder.get(f"http://name:secret@{origin.authority}/b", {"Host": origin.authority})
    larder.request("CONNECT", f"name:secret@{origin.authority}", {"Host": origin.authority})

    text = "\n".join(lines_of(larder, 3))
    assert "secret" not in text
    assert origin.url("/a?") in text


def test_queries_are_logged_when_asked_for(start_larder, origin):
    larder = start_larder({"log": {"query_strings": True}})
    larder.get(origin.url("/a?b=c"))
    larder.wait_for_log(url=origin.url("/a?b=c"))


def test_a_line_has_ten_fields_whatever_was_sent(larder, origin):
    origin.reply("/typed", headers={"Content-Type": "odd type\twith blanks"})
    requests = [
        b"\x00\x01\x02\r\n\r\n",
        b"GET /a b c HTTP/1.1\r\n\r\n",
        b"GET %s\x1b[2J\xff HTTP/1.0\r\n\r\n" % origin.url().encode(),
        b"GET %s HTTP/1.0\r\n\r\n" % origin.url("/" + "a" * 10000).encode(),
        b"GET %s HTTP/1.0\r\n\r\n" % origin.url("/typed").encode(),
    ]
    for request in requests:
        connection = larder.connect()
        connection.send(request)
        connection.read_response()
    for line in lines_of(larder, len(requests)):
        assert len(line.split()) == 10 and line.isascii() and line.isprintable(), line


def test_json_lines(start_larder, origin):
    larder = start_larder({"log": {"format": "json"}})
    page = origin.serve("/page", b"hello", {"Content-Type": "text/plain"})
    larder.get(page.url, {"User-Agent": 'caf\xc3\xa9 caf\xe9 "\\'})
    lines_of(larder, 1)

    entry = json.loads(larder.log_file.read_bytes().decode())
    logged = datetime.datetime.strptime(entry.pop("time"), "%Y-%m-%dT%H:%M:%S.%f%z")
    assert logged.timestamp() == pytest.approx(time.time(), abs=60)
    assert entry.pop("duration_ms") >= 0 and entry.pop("bytes") > 5
    assert entry == {
        "client": "127.0.0.1", "result": "TCP_MISS", "status": 200, "body_bytes": 5,
        "method": "GET", "url": page.url, "user": None, "hierarchy": "HIER_DIRECT",
        "peer": "127.0.0.1", "content_type": "text/plain", "referer": None,
        "user_agent": 'café café "\\', "protocol": "HTTP/1.1", "origin_protocol": "HTTP/1.1",
        "rule": None, "would_deny": None, "reason": "absent"}


def test_calamaris_reads_the_squid_format(larder, origin):
    browse(larder, origin)
    report = run("calamaris", "-a", input=larder.log_text()).stdout
    assert re.search(r"lines parsed: +lines +6\b", report), report
    assert re.search(r"invalid lines: +lines +0\b", report), report
    assert re.search(r"Total amount cached: +requests +3\b", report), report


def test_goaccess_reads_the_combined_format(start_larder, origin):
    larder = start_larder({"log": {"format": "combined"}})
    browse(larder, origin)
    report = json.loads(run("goaccess", larder.log_file, "--no-global-config",
                            "--log-format=COMBINED", "-o", "json").stdout)
    assert (report["general"]["valid_requests"], report["general"]["failed_requests"]) == (6, 0)
    assert report["requests"]["data"][0]["hits"]["count"] == 4


def test_monitoring_is_neither_logged_nor_counted(larder):
    connection = larder.connect()
    for path in ("/healthz", "/metrics", "/stats.json", "/history.json", "/proxy.pac"):
        assert connection.get(path).status == 200
    assert [line.url.rpartition("/")[2] for line in larder.wait_for_log()] == ["proxy.pac"]
    assert larder.counter("requests_total") == 0


def test_the_default_is_stdout_and_a_stop_loses_no_line(start_larder, origin):
    larder = start_larder({"log": {"access": None}})
    larder.get(origin.serve("/page").url)
    larder.stop()
    assert " TCP_MISS/200 " in larder.stdout


@pytest.mark.parametrize("signal_number", [signal.SIGUSR1, signal.SIGHUP])
def test_rotation(larder, origin, signal_number):
    connection = larder.connect()
    connection.get(origin.url("/before"))
    larder.wait_for_log()
    rotated = larder.log_file.rename(larder.folder / "access.log.1")
    larder.process.send_signal(signal_number)
    wait_until(larder.log_file.exists, "a new log")
    larder.ctl("stats")  # answered only when the signal has been dealt with

    connection.get(origin.url("/after"))
    assert [line.url for line in larder.wait_for_log()] == [origin.url("/after")]
    assert "/before" in rotated.read_text()


def test_a_log_that_cannot_be_reopened_goes_on_in_the_old_file(start_larder, origin, tmp_path):
    (tmp_path / "logs").mkdir()
    larder = start_larder({"log": {"access": tmp_path / "logs/access.log"}})
    moved = (tmp_path / "logs").rename(tmp_path / "moved") / "access.log"
    assert larder.reload().startswith("larder: reloaded")
    larder.wait_for_message("warning: cannot open the access log .*still writing")
    larder.get(origin.url("/after"))
    wait_until(lambda: "/after" in moved.read_text(), "the line")


def test_a_full_disk_loses_lines_and_no_requests(start_larder, origin):
    larder = start_larder({"log": {"access": "/dev/full"}})
    page = origin.serve("/page")
    for count in (1, 2, 3):
        assert larder.get(page.url).body == page.body
        larder.wait_for_counter("log_lines_lost_total", count)
    assert larder.stderr.count("lines are being lost: No space left on device") == 1


def test_a_pipe_that_nobody_reads_stops_neither_traffic_nor_the_exit(make_larder, origin, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        fcntl.fcntl(reader, fcntl.F_SETPIPE_SZ, 4096)
        to_pipe = ["sh", "-c", 'exec "$@" >"$0"', tmp_path / "pipe"]
        larder = make_larder({"log": {"access": "-"}}, wrapper=to_pipe).start()
        page = origin.serve("/page")
        connection = larder.connect()
        for _ in range(200):
            assert connection.get(page.url).body == page.body
        larder.stop()
        written = reader.read()
    assert written.endswith(b"\n")
    assert f"its last {200 - len(written.splitlines())} lines are lost" in larder.stderr


def test_a_reader_that_leaves_does_not_end_the_daemon(make_larder, origin, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = subprocess.Popen(["head", "-n1", tmp_path / "pipe"], stdout=subprocess.PIPE)
    larder = make_larder({"log": {"access": "-"}},
                         wrapper=["sh", "-c", 'exec "$@" >"$0"', tmp_path / "pipe"]).start()
    larder.get(origin.url("/first"))
    assert b"/first" in reader.communicate()[0]
    larder.get(origin.url("/second"))
    larder.wait_for_message("lines are being lost: Broken pipe")
    assert larder.get("/healthz").status == 200
