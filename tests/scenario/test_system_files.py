"""The files in contrib/ that fit Larder into a system: systemd units, logrotate, completion."""

import os
import re
import socket
import subprocess

import pytest

from harness import BUILD_DIR, MIB, SOURCE_DIR, Connection, make_body, run, wait_until
from harness.peers import system_program

CONTRIB = SOURCE_DIR / "contrib"
SERVICE = CONTRIB / "systemd/larder.service"

with_systemd = pytest.mark.skipif(
    "#define HAVE_SYSTEMD" not in (BUILD_DIR / "config.h").read_text(),
    reason="built without libsystemd")


def unit_values(key):
    return re.findall(rf"^{key}=(.*)", SERVICE.read_text(), re.MULTILINE)


def test_the_units_are_valid(tmp_path):
    for unit in ("larder.service", "larder.socket"):
        text = (CONTRIB / "systemd" / unit).read_text()
        (tmp_path / unit).write_text(re.sub("=/usr/s?bin/", f"={BUILD_DIR}/", text))
    result = run("systemd-analyze", "verify", "--man=no", *tmp_path.iterdir())
    assert "larder" not in result.stdout + result.stderr


def test_the_service_stays_hardened():
    run("systemd-analyze", "security", "--offline=true", "--threshold=15", SERVICE)


def allowed_system_calls():
    listing = run("systemd-analyze", "syscall-filter").stdout
    groups = {lines[0]: [line.strip() for line in lines[1:] if "#" not in line]
              for lines in map(str.splitlines, listing.split("\n\n")) if lines}

    def expand(names):
        return set().union(*(expand(groups[name]) if name[0] == "@" else {name} for name in names))

    allowed, denied = unit_values("SystemCallFilter")
    return expand(allowed.split()) - expand(denied.removeprefix("~").split())


def use_every_part(larder, origin, secure_origin, login):
    page, large = origin.serve("/page"), origin.serve("/large", make_body(6 * MIB))
    secure_origin.serve("/page")
    for url in (page.url, large.url, origin.url("/page", "site.test")) * 2:
        assert larder.get(url, login).status == 200
    with larder.tunnel(origin.authority, login) as tunnel:
        assert tunnel.get("/large").body == large.body
    assert larder.get(secure_origin.url("/page", "secure.test"), login).status == 200
    assert larder.get("/").status == larder.get("/metrics").status == 200
    for command in (["reload"], ["list"], ["purge", page.url], ["sweep"], ["ca"]):
        larder.ctl(*command)


@pytest.mark.long  # not for its time: a sanitizer build cannot run under strace
def test_the_unit_allows_all_that_the_daemon_does(
        make_larder, origin, start_origin, authority, names, tmp_path):
    trace = tmp_path / "trace"
    strace = ["strace", "--daemonize", "--follow-forks", "--output-append-mode", "-o", trace]
    run("htpasswd", "-cbB", tmp_path / "passwords", "a", "b")
    names.add("site.test")
    names.add("secure.test")
    secure_origin = start_origin(tls=authority.server_context("secure.test"))
    larder = make_larder({
        "cache": {"memory": "1MiB"},
        "access": {"connect_ports": [origin.port], "password_file": tmp_path / "passwords"},
        "https": {"inspect": ["secure.test"], "origin_ca": authority.file},
    }, wrapper=strace)
    for _ in ("with a new spool", "with the saved one"):
        use_every_part(larder.start(), origin, secure_origin, {"Proxy-Authorization": "Basic YTpi"})
        run(*strace, BUILD_DIR / "larderctl", "-c", larder.config_file, "reload")
        larder.upgrade()
        larder.stop()

    text = trace.read_text()
    calls = set(re.findall(r"^\d+ +(\w+)\(", text, re.MULTILINE))
    assert {"accept4", "splice", "flock"} <= calls
    only_as_root = {"fchown"} if os.geteuid() == 0 else set()  # root gives its new CA away
    assert calls - only_as_root - allowed_system_calls() == set()
    assert set(re.findall(r"socket\((AF_\w+)", text)) == set(
        unit_values("RestrictAddressFamilies")[0].split()) - {"AF_INET6"}
    assert not re.findall(r"PROT_WRITE\|PROT_EXEC|mprotect\(.*PROT_EXEC", text)
    hidden = set(re.findall(r'"(/proc/(?!self/|\d)[^"]*)', text))
    # glibc looks at this one before it shrinks a heap, and does without it.
    assert hidden <= {"/proc/sys/vm/overcommit_memory"}, "ProcSubset hides these"
    written = re.findall(r'openat\(AT_FDCWD, "([^"]*)", O_(?:WRONLY|RDWR)', text)
    writable = (str(larder.folder), "/dev/null", "/proc/self/")
    assert [path for path in written if not path.startswith(writable)] == []


@with_systemd
def test_a_client_waits_through_a_restart_on_systemds_socket(make_larder, origin, cleanup):
    page = origin.serve("/page")
    listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    larder = make_larder()
    hand_over = 'LISTEN_FDS=1 LISTEN_PID=$$ exec "$@" 3<&0 </dev/null'
    for _ in ("the first start", "the restart"):
        with Connection(listener.getsockname()[1]) as early:
            early.send_request("GET", page.url)
            larder.process = subprocess.Popen(["sh", "-c", hand_over, "sh", *larder.command],
                                              stdin=listener)
            assert early.read_response().body == page.body
        larder.stop()


def test_logrotate_loses_no_line(larder, origin, tmp_path):
    stand_in = tmp_path / "systemctl"
    stand_in.write_text('#!/bin/sh\ncase "$*" in kill*--signal=USR1*larder.service) '
                        f"kill -USR1 {larder.process.pid}; esac\n")
    stand_in.chmod(0o755)
    rules = tmp_path / "rules"
    rules.write_text((CONTRIB / "larder.logrotate").read_text()
                     .replace("/var/log/larder", str(larder.folder))
                     .replace("su larder larder", ""))
    rules.chmod(0o644)
    for path in ("/first", "/second"):
        larder.get(origin.url(path))
        larder.wait_for_log(url=origin.url(path))
        run(system_program("logrotate"), "--force", "--state", tmp_path / "state", rules,
            env={"PATH": f"{tmp_path}:{os.environ['PATH']}"})
        wait_until(larder.log_file.exists, "a new log")
    assert "/first" in run("zcat", f"{larder.log_file}.2.gz").stdout
    assert "/second" in (larder.folder / "access.log.1").read_text()


@pytest.mark.parametrize("line, expected", [
    ("larder --ch", "--check"),
    ("larder -c larder.c", "larder.conf"),
    ("larder --set cache.removal.i", "cache.removal.interval="),
    ("larderctl --set state", "state_dir="),
    ("larderctl -c larder.conf s", "stats sweep"),
    ("larderctl offline o", "on off"),
    ("larderctl stats ", "--json"),
    ("larderctl purge s", ""),
    ("larder-sim --second-", "--second-policy --second-size"),
    ("larder-sim --policy lru", "lru lru-min lru-k"),
    ("larder-sim --format t", "table tsv"),
    ("larder-sim --timing larder.c", "larder.conf"),
])
def test_completion(line, expected):
    script = """
        source "$0"
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        read -r _ _ function _ < <(complete -p "$1")
        "$function" "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
        echo "${COMPREPLY[*]}"
    """
    result = run("bash", "-c", script, CONTRIB / "larder.bash", *line.split(" "),
                 cwd=SOURCE_DIR / "etc", env={"PATH": f"{BUILD_DIR}:{os.environ['PATH']}"})
    assert (result.stdout.strip(), result.stderr) == (expected, "")
