"""The daemon's life: its command line, start, privileges, state directory, systemd and stop."""

import os
import pathlib
import pwd
import re
import resource
import shutil
import signal
import socket
import sys

import pytest

from harness import BUILD_DIR, KIB, MIB, PATIENCE, Connection, make_body, run, wait_until

LARDER = BUILD_DIR / "larder"

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can change its user")
with_systemd = pytest.mark.skipif(
    "#define HAVE_SYSTEMD" not in (BUILD_DIR / "config.h").read_text(),
    reason="built without libsystemd")

# Does what systemd does for a socket unit, and then becomes the daemon.
ACTIVATE = """
import os, socket, sys
listener = socket.create_server(("127.0.0.1", 0))
os.dup2(os.dup(listener.fileno()), 3)
os.environ.update(LISTEN_FDS="1", LISTEN_PID=str(os.getpid()))
os.execv(sys.argv[1], sys.argv[1:])
"""


def failure_of(larder, *arguments):
    result = run(*larder.command, *arguments, check=False)
    assert result.returncode == 1 and "Sanitizer" not in result.stderr, result.stderr
    return result.stderr


def about_process(larder, name):
    return pathlib.Path(f"/proc/{larder.process.pid}/{name}").read_text()


def begin_download(larder, origin):
    """Returns the file, the response, and the gate at which its middle waits."""
    download = origin.serve("/download", make_body(MIB))
    gate = download.hold_body(300 * KIB)
    return download, larder.send_get(download.url).begin_response().read(1), gate


def test_help_version_and_usage():
    assert "--print-config" in run(LARDER, "--help").stdout
    assert re.fullmatch(r"larder [\d.]+\n", run(LARDER, "--version").stdout)
    for mistake in ("--chekc-it", "stray", "--set"):
        result = run(LARDER, mistake, check=False)
        assert result.returncode == 2 and mistake in result.stderr


def test_check_and_print_config_change_nothing(make_larder):
    larder = make_larder({"https": {"inspect": ["secure.test"]}})
    before = set(larder.folder.iterdir())
    assert "valid" in run(*larder.command, "--check").stdout
    assert '"3GiB"' in run(*larder.command, "--print-config", "--set", "cache.size=3G").stdout
    assert set(larder.folder.iterdir()) == before


@pytest.mark.parametrize("key", ["user", "log.access", "access.password_file", "https.origin_ca"])
def test_check_finds_what_would_stop_a_start(make_larder, key):
    larder = make_larder()
    for mode in (["--check"], []):
        assert "missing/thing" in failure_of(larder, *mode, "--set", f"{key}=missing/thing")


def test_check_finds_that_the_ca_does_not_cover_a_new_host(start_larder):
    larder = start_larder({"https": {"inspect": ["secure.test"]}})
    run(*larder.command, "--check")
    assert "other.test" in failure_of(larder, "--check", "--set", "https.inspect=other.test")


def test_the_start_message_names_each_endpoint_and_how_to_use_it(start_larder):
    larder = start_larder({"listen": ["127.0.0.1:0", "127.0.0.2:0"]})
    larder.wait_for_message(f"export http_proxy=http://127.0.0.1:{larder.port} ")
    port = int(larder.wait_for_message(r"^larder: listening on 127\.0\.0\.2:(\d+)$")[1])
    with Connection(port, "127.0.0.2") as connection:
        assert connection.get("/healthz").status == 200


def test_a_second_daemon_is_told_of_the_first(larder):
    for listen in (f"127.0.0.1:{larder.port}", "127.0.0.1:0"):
        assert "another Larder is already" in failure_of(larder, "--set", f"listen={listen}")
    assert "Hit ratio" in larder.ctl("stats").stdout


def test_a_port_in_use_is_an_error(larder, make_larder):
    second = make_larder({"listen": [f"127.0.0.1:{larder.port}"]})
    assert f"127.0.0.1:{larder.port}" in failure_of(second)


def test_the_descriptor_limit_is_raised(start_larder):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    larder = start_larder(wrapper=["prlimit", "--nofile=100:"])
    assert re.search(rf"Max open files +{hard} +{hard}", about_process(larder, "limits"))


def test_closed_standard_descriptors_do_not_become_sockets(start_larder):
    larder = start_larder({"log": {"access": "-"}}, wrapper=["sh", "-c", 'exec "$@" <&- >&-', "sh"])
    assert os.readlink(f"/proc/{larder.process.pid}/fd/1") == "/dev/null"


@pytest.mark.parametrize("signal_number", [signal.SIGTERM, signal.SIGINT])
def test_idle_connections_do_not_delay_a_stop(start_larder, origin, signal_number):
    larder = start_larder({"timeouts": {"drain": "1h"}})
    larder.connect().get(origin.serve("/page").url)
    larder.connect()
    larder.stop(signal_number)


def test_a_stop_waits_for_a_download(start_larder, origin):
    larder = start_larder({"timeouts": {"drain": "1h"}})
    download, response, gate = begin_download(larder, origin)
    larder.process.terminate()
    larder.wait_for_message("stopping")
    assert "the daemon is stopping" in larder.ctl("reload", check=False).stderr
    gate.open()
    assert response.finish().body == download.body
    larder.wait_for_exit()


def test_a_second_signal_cuts_the_drain_short(start_larder, origin):
    larder = start_larder({"timeouts": {"drain": "1h"}})
    _, response, _ = begin_download(larder, origin)
    larder.process.terminate()
    larder.wait_for_message("stopping")
    larder.stop(signal.SIGINT)
    assert not response.finish(may_break=True).complete


def test_a_deleted_state_dir_comes_back_with_its_lock_and_socket(larder):
    shutil.rmtree(larder.state_dir.rename(larder.folder / "deleted"), ignore_errors=True)
    wait_until(lambda: larder.ctl("stats", check=False).returncode == 0, "the control socket")
    assert "another Larder is already running" in failure_of(larder)


def test_an_unusable_state_dir_is_a_warning_until_it_is_mended(make_larder, origin):
    larder = make_larder()
    larder.state_dir.write_text("a file where the folder should be")
    larder.start(wait_for_index=False)
    larder.wait_for_message("warning: cannot use the state_dir")
    page = origin.serve("/page")
    assert larder.get(page.url).body == page.body
    larder.state_dir.unlink()
    larder.wait_for_message("is in order again")
    assert larder.counter("requests_total") == 1


@as_root
def test_root_is_warned(larder):
    larder.wait_for_message("warning: running as root")


@as_root
def test_the_user_owns_what_it_needs_and_keeps_nothing_of_root(start_larder, origin):
    larder = start_larder({"user": "nobody"})
    nobody = pwd.getpwnam("nobody")
    status = about_process(larder, "status")
    assert re.search(rf"Uid:(\t{nobody.pw_uid}){{4}}\nGid:(\t{nobody.pw_gid}){{4}}\n", status)
    assert re.search(rf"Groups:\t{nobody.pw_gid} ?\n", status)
    assert re.search(r"CapPrm:\t0+\n", status)

    larder.get(origin.serve("/page").url)
    larder.wait_for_counter("cache_objects", 1)
    assert larder.reload() == "larder: reloaded the configuration"
    assert {larder.log_file.owner(), larder.state_dir.owner()} == {"nobody"}
    assert "warning" not in larder.stderr


@as_root
@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_stdout_works_after_root_is_dropped(start_larder, origin, name):
    larder = start_larder({"user": "nobody", "log": {"access": name}})
    larder.reload()
    larder.get(origin.url("/page"))
    wait_until(lambda: "/page" in larder.stdout, "the line")
    assert "warning" not in larder.stderr


@as_root
def test_a_folder_with_files_is_not_given_away(make_larder, origin):
    larder = make_larder({"user": "nobody"})
    larder.state_dir.mkdir()
    (larder.state_dir / "precious").touch()
    larder.start(wait_for_index=False)
    larder.wait_for_message("run: chown -R nobody")
    assert larder.state_dir.owner() == "root"
    assert larder.get(origin.serve("/page").url).status == 200


@as_root
def test_root_follows_no_link_to_the_log(make_larder):
    larder = make_larder({"user": "nobody"})
    (larder.folder / "precious").touch(0o600)
    larder.log_file.symlink_to("precious")
    assert "Permission denied" in failure_of(larder)


@as_root
def test_a_host_without_ipv6_is_served_on_ipv4(make_larder):
    if run("unshare", "--net", "true", check=False).returncode != 0:
        pytest.skip("network namespaces are not allowed here")
    script = ("echo 1 >/proc/sys/net/ipv6/conf/lo/disable_ipv6; "
              'ip link set lo up && exec "$@"')
    larder = make_larder({"listen": None}, wrapper=["unshare", "--net", "sh", "-c", script, "sh"])
    assert larder.start().port == 3128
    larder.wait_for_message(r"skipping \[::1\]:3128: this host has no IPv6")


@with_systemd
def test_systemd_is_told_of_each_state(start_larder):
    def hear(wanted):
        wait_until(lambda: manager.recv(1000).startswith(wanted), wanted)

    name = f"larder-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("\0" + name)
        manager.settimeout(PATIENCE)
        larder = start_larder(env={"NOTIFY_SOCKET": "@" + name, "WATCHDOG_USEC": "1000000"})
        assert manager.recv(1000) == b"READY=1"
        hear(b"WATCHDOG=1")
        hear(b"WATCHDOG=1")
        larder.process.send_signal(signal.SIGHUP)
        hear(b"RELOADING=1\nMONOTONIC_USEC=")
        hear(b"READY=1")
        larder.process.terminate()
        hear(b"STOPPING=1")
        larder.wait_for_exit()


@with_systemd
def test_sockets_from_systemd_replace_the_listen_setting(start_larder, origin):
    larder = start_larder({"listen": ["127.0.0.2:0"]}, wrapper=[sys.executable, "-c", ACTIVATE])
    page = origin.serve("/page")
    assert [larder.get(page.url).body for _ in range(10)] == [page.body] * 10
    assert "127.0.0.2" not in larder.stderr
