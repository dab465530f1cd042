"""larderctl upgrade: a new process takes over, and no client can tell."""

import concurrent.futures
import contextlib
import os
import pathlib
import pty
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import threading

import pytest

from harness import BUILD_DIR, KIB, MIB, PATIENCE, Connection, make_body, run, wait_until

pytest_plugins = ["http2_fixtures"]

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="it needs root")

# More than sockets hold, so that a client which stops reading keeps the daemon from finishing.
LARGE = make_body(24 * MIB)

# A new binary that gets as far as owning the spool.
TAKES_THE_SPOOL = f"""#!{sys.executable}
import os, signal, socket
channel = socket.socket(fileno=int(os.environ["LARDER_UPGRADE_CHANNEL"]))
channel.send(b"proven ")
while not channel.recv(9999).startswith(b"go "):
    pass
"""


@pytest.fixture
def make_installed(make_larder):
    """A daemon whose `binary` is a link that the test may replace."""
    def make(settings=None, **options):
        larder = make_larder(settings, **options)
        larder.binary = larder.folder / "larder"
        larder.binary.symlink_to(BUILD_DIR / "larder")
        larder.command[larder.command.index(BUILD_DIR / "larder")] = larder.binary
        return larder

    return make


def install(larder, script):
    larder.binary.unlink()
    larder.binary.write_text(script)
    larder.binary.chmod(0o755)


def refusal(larder):
    result = larder.ctl("upgrade", check=False)
    assert result.returncode == 1 and "the old process stays" in result.stderr, result
    return result.stderr


def store(larder, resource):
    stored = larder.counter("stored_total")
    assert larder.get(resource.url).body == resource.body
    larder.wait_for_counter("stored_total", stored + 1)
    return resource


def begin(larder, resource):
    return larder.send_get(resource.url).begin_response().read(1)


def open_tunnel(larder, origin):
    larder.reload({"access": {"connect_ports": [origin.port]}})
    origin.serve("/inside", b"inside")
    return larder.tunnel(origin.authority)


@contextlib.contextmanager
def load(larder, origin):
    """Hits and misses, on new and kept connections. Yields a wait for each client to get on."""
    hits = [store(larder, origin.serve(f"/hit{size}", make_body(size))) for size in (9, 300 * KIB)]
    miss = origin.serve("/miss", make_body(5 * KIB), {"Cache-Control": "no-cache", "ETag": None})
    counts, over = [0] * 4, threading.Event()

    def client(number):
        while not over.is_set() and counts[number] < 50_000:
            with Connection(larder.port) as connection:
                for resource in [*hits, miss] * 5 if number % 2 else [hits[number // 2]]:
                    response = connection.get(resource.url)
                    assert (response.status, response.body) == (200, resource.body)
                    counts[number] += 1
                    if response.headers.get("Connection") == "close":
                        break

    def get_on():
        goals = [count + 10 for count in counts]
        wait_until(lambda: any(future.done() for future in futures)
                   or all(map(int.__ge__, counts, goals)), "the clients to get on")

    with concurrent.futures.ThreadPoolExecutor(len(counts)) as pool:
        futures = [pool.submit(client, number) for number in range(len(counts))]
        try:
            get_on()
            yield get_on
        finally:
            over.set()
    for future in futures:
        future.result()
    assert [len(origin.requests_for(f"/hit{len(hit.body)}")) for hit in hits] == [1, 1]


def test_under_load_no_request_fails_and_every_hit_stays_a_hit(larder, origin):
    with load(larder, origin) as get_on:
        for workers in (3, 1, 2):
            larder.upgrade({"workers": workers})
            get_on()
    assert all(old.wait(PATIENCE) == 0 for old in larder.old_processes)
    assert larder.counter("spool_damaged_total") == 0
    assert "error" not in larder.stderr


def test_a_hit_ends_well_though_its_space_is_used_again_and_the_origin_is_down(
        start_larder, start_origin):
    larder = start_larder({"cache": {"size": "32MiB"}})
    origin, other = start_origin(), start_origin()
    large = store(larder, origin.serve("/large", LARGE))
    assert larder.get(large.url).hit  # its blocks are checked now, so they go out by sendfile
    download = begin(larder, large)
    origin.stop()
    old = larder.upgrade()
    assert larder.get(large.url).hit
    larder.ctl("purge", large.url)
    store(larder, other.serve("/other", LARGE[::-1]))
    assert old.poll() is None
    assert download.finish().body == LARGE


@pytest.mark.parametrize("shape", [{}, {"chunked": True, "headers": {"ETag": None}}])
def test_a_collapsed_miss_ends_well_for_the_slow_client_too(larder, origin, shape):
    large = origin.serve("/large", LARGE, ranges=False, **shape)
    gate = large.hold_body(600 * KIB)
    fast, slow = begin(larder, large), begin(larder, large)
    wait_until(lambda: list(larder.state_dir.glob("spool/*/large/*")), "the file")
    larder.upgrade()
    gate.open()
    assert fast.finish().body == LARGE
    origin.stop()
    assert slow.finish().body == LARGE
    assert len(origin.requests) == 1
    assert not list(larder.state_dir.glob("spool/*/large/*"))


def test_the_old_process_leaves_the_spool_alone(larder, origin):
    def spool():
        return {path: path.read_bytes() for path in larder.state_dir.glob("spool/*/**/*")
                if path.is_file()}

    page = store(larder, origin.serve("/page"))
    small, large = origin.serve("/small"), origin.serve("/large", make_body(MIB))
    connections = [larder.connect() for _ in range(3)]
    assert all(connection.get(page.url).hit for connection in connections)
    old = larder.upgrade()
    larder.kill()
    before = spool()
    page.change(b"new")
    for connection, resource in zip(connections, (page, small, large)):
        assert connection.get(resource.url, {"Cache-Control": "no-cache"}).body == resource.body
    larder.close_connections()
    assert old.wait(PATIENCE) == 0
    assert spool() == before


def test_a_limited_download_ends_well(start_larder, origin):
    limit = {"clients": ["127.0.0.1"], "each": "9KiB/s"}
    larder = start_larder({"access": {"rate_limits": [limit]}})
    large = origin.serve("/large", make_body(2 * MIB))
    download = begin(larder, large)
    larder.upgrade()
    larder.reload({"access": {"rate_limits": None}})  # which reaches the old process too
    assert download.finish().body == large.body
    assert len(origin.requests) == 1


def test_viewers_of_a_stream_see_it_to_its_end(start_larder, origin):
    larder = start_larder({"cache": {"policy": "rbc"}})
    films = [origin.serve(path, LARGE, {"Content-Type": "video/mp4"}) for path in ("/old", "/new")]
    assert larder.get(films[0].url).body == LARGE
    viewers = [begin(larder, film) for film in films * 2]
    larder.upgrade()
    assert all(viewer.finish().body == LARGE for viewer in viewers)


def test_an_idle_connection_gets_one_more_request(larder, origin):
    kept, purged, changed = (store(larder, origin.serve(path)) for path in ("/a", "/b", "/c"))
    connections = [larder.connect() for _ in range(3)]
    assert all(connection.get(purged.url).hit for connection in connections)
    larder.upgrade()
    larder.ctl("purge", purged.url)

    answers = [connections[0].get(kept.url), connections[1].get(purged.url),
               connections[2].request("POST", changed.url, body=b"news")]
    assert [(answer.status, answer.hit, answer.headers["Connection"]) for answer in answers] == [
        (200, True, "close"), (200, False, "close"), (200, False, "close")]
    wait_until(lambda: changed.url not in larder.ask("list", "*"), "the POST to invalidate")


@pytest.mark.parametrize("is_arriving", [False, True])
def test_what_is_purged_is_not_served_though_a_download_of_it_goes_on(larder, origin, is_arriving):
    large = origin.serve("/large", LARGE, ranges=False)
    gate = large.hold_body(600 * KIB) if is_arriving else None
    download = begin(larder, large if is_arriving else store(larder, large))
    wait_until(lambda: list(larder.state_dir.glob("spool/*/large/*")), "the file")
    idle = larder.connect()
    idle.get(origin.serve("/page").url)
    larder.upgrade()
    larder.ctl("purge", large.url)
    origin.serve("/large", b"mended")
    response = idle.get(large.url)
    assert not response.hit and response.body == b"mended"
    if is_arriving:
        gate.open()
    assert download.finish().body == LARGE


def test_nor_is_a_small_object_that_a_slow_client_holds(start_larder, origin):
    limit = {"clients": ["127.0.0.2"], "each": "9KiB/s"}
    larder = start_larder({"access": {"rate_limits": [limit]}})
    page = store(larder, origin.serve("/page", make_body(100 * KIB)))
    larder.connect(source="127.0.0.2").send_request("GET", page.url).begin_response().read(1)
    before, after = larder.connect(), larder.connect()
    assert before.get(page.url).hit and after.get(page.url).hit
    larder.upgrade()
    assert before.get(page.url).hit
    larder.ctl("purge", page.url)
    assert not after.get(page.url).hit


def test_new_access_rules_reach_the_old_process(larder, origin):
    tunnel = open_tunnel(larder, origin)
    assert larder.upgrade({"access": {"connect_ports": [443]}}).wait(PATIENCE) == 0
    assert tunnel.is_closed_by_peer()


def test_a_changed_offline_setting_takes_effect(larder, origin):
    page = origin.serve("/page")
    larder.upgrade({"offline": True})
    assert larder.get(page.url).status == 504
    larder.upgrade({"offline": False})
    assert larder.get(page.url).status == 200


def test_larderctl_offline_reaches_the_old_process(larder, origin):
    page, before, after = origin.serve("/page"), larder.connect(), larder.connect()
    assert before.get(page.url).status == after.get(page.url).status == 200
    old = larder.upgrade()
    for word, state, connection, status in [("on", "offline", before, 504),
                                            ("off", "online", after, 200)]:
        larder.ctl("offline", word)
        larder.wait_for_message(f"the old process {old.pid} is {state} too")
        assert connection.get(origin.serve(f"/{word}").url).status == status


def test_http2_streams_finish_and_one_that_crosses_the_goaway_is_served(make_pair, start_origin,
                                                                        authority):
    origin = start_origin(tls=authority.server_context("secure.test"))
    large, page = origin.serve("/large", make_body(2 * MIB)), origin.serve("/page")
    pair = make_pair(origin)
    with pair.enter() as client:
        download = client.send_request("GET", pair.url("/large")).begin_response()
        pair.larder.upgrade()
        assert client.get(pair.url("/page")).body == page.body
        assert download.finish().body == large.body
        assert (client.goaway.error_code, client.goaway.last_stream_id) == (0, 2 ** 31 - 1)


def test_old_processes_follow_rotation_and_a_stop(larder, origin):
    tunnels = []
    for _ in range(2):
        tunnels.append(open_tunnel(larder, origin))
        larder.upgrade()
    assert [tunnel.get("/inside").body for tunnel in tunnels] == [b"inside"] * 2

    def holds_old_log(process):
        links = pathlib.Path(f"/proc/{process.pid}/fd").iterdir()
        return any(os.path.realpath(link).endswith("rotated") for link in links)

    larder.log_file.rename(larder.folder / "rotated")
    larder.process.send_signal(signal.SIGUSR1)
    wait_until(lambda: not any(map(holds_old_log, larder.old_processes)), "the logs to be reopened")
    larder.stop()
    assert [old.wait(PATIENCE) for old in larder.old_processes] == [0, 0]
    assert all(tunnel.is_closed_by_peer() for tunnel in tunnels)
    assert larder.log_text().count("CONNECT") == 2


def test_the_old_process_ends_at_the_stated_time(start_larder, origin):
    larder = start_larder({"timeouts": {"upgrade": "100ms"}})
    tunnel = open_tunnel(larder, origin)
    assert larder.upgrade().wait(PATIENCE) == 0
    assert tunnel.is_closed_by_peer()


def test_offline_and_the_lease_carry_over(larder, origin):
    larder.ctl("offline", "on")
    larder.ask("stay", "")
    assert larder.upgrade().wait(PATIENCE) == 0
    assert larder.get(origin.serve("/page").url).status == 504
    take = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'a'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    assert "BlockingIOError" in run(sys.executable, "-c", take, larder.state_dir / "lease",
                                    check=False).stderr


def test_listeners_are_kept_added_and_dropped(start_larder, origin):
    larder = start_larder({"listen": ["127.0.0.1:0", "127.0.0.2:0"],
                           "intercept": {"http": ["127.0.0.1:0"]}})
    dropped = int(larder.wait_for_message(r"listening on 127\.0\.0\.2:(\d+)")[1])
    intercepting = larder.wait_for_message("intercepting HTTP on .*")[0]
    seen = len(larder.messages())
    old = larder.upgrade({"listen": ["127.0.0.3:0", f"127.0.0.1:{larder.port}"]})
    assert old.wait(PATIENCE) == 0
    assert larder.wait_for_message("intercepting HTTP on .*", seen)[0] == intercepting
    added = int(larder.wait_for_message(r"listening on 127\.0\.0\.3:(\d+)")[1])
    for host, port in (("127.0.0.1", larder.port), ("127.0.0.3", added)):
        with Connection(port, host) as connection:
            assert connection.get(origin.serve("/page").url).status == 200
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.2", dropped))


def test_a_bad_configuration_or_binary_changes_nothing(make_installed, origin):
    larder = make_installed().start()
    page, good = store(larder, origin.serve("/page")), larder.settings
    for changes, cause in (
            ({"cache": {"size": "plenty"}}, "cache.size"),
            ({"access": {"password_file": larder.folder / "absent"}}, "absent"),
            ({"log": {"access": larder.folder / "no/log"}}, "cannot open the access log"),
            ({"listen": [origin.authority]}, "cannot listen on"),
            ({"https": {"inspect": ["a.test"], "ca_cert": larder.hosts_file,
                        "ca_key": larder.hosts_file}}, "hosts")):
        larder.configure(changes)
        result = run(BUILD_DIR / "larderctl", "--set", f"state_dir={larder.state_dir}", "upgrade",
                     check=False)
        assert result.returncode == 1 and cause in result.stderr
        larder.settings = good
    larder.configure(None)
    for script, cause in (("#!/bin/sh\nexit 3", "exited with status 3"),
                          ("#!/bin/sh\nkill -9 $$", "died of signal 9"),
                          ("not a program", "Exec format error")):
        install(larder, script)
        assert cause in refusal(larder)
    larder.binary.unlink()
    assert "No such file" in refusal(larder)
    assert larder.get(page.url).hit
    store(larder, origin.serve("/later"))


def test_after_a_late_failure_the_old_process_takes_its_cache_back(make_installed, origin):
    larder = make_installed().start()
    large = store(larder, origin.serve("/large", LARGE))
    download = begin(larder, large)
    with load(larder, origin) as get_on:
        install(larder, TAKES_THE_SPOOL + "os.kill(os.getpid(), signal.SIGKILL)")
        assert "died of signal 9" in refusal(larder)
        get_on()
        later = store(larder, origin.serve("/later"))
        larder.binary.unlink()
        larder.binary.symlink_to(BUILD_DIR / "larder")
        (larder.folder / "disk/spool/v99-0123456789abcdef").mkdir(parents=True)
        larder.configure({"cache": {"disks": [{"path": larder.folder / "disk", "size": "64MiB"}]}})
        assert "has format 99" in refusal(larder)
        get_on()
        larder.upgrade({"cache": {"disks": None}})
    assert download.finish().body == LARGE
    assert larder.get(large.url).hit and larder.get(later.url).hit


def test_a_tail_does_not_keep_what_a_late_failure_leaves(make_installed, cleanup):
    def count_writers():
        names = pathlib.Path(f"/proc/{larder.process.pid}/task").glob("*/comm")
        return run("cat", *names, check=False).stdout.count("spool-writer")

    larder = make_installed().start()
    tail = cleanup.enter_context(socket.socket(socket.AF_UNIX))
    tail.connect(str(larder.state_dir / "control.sock"))
    tail.sendall(b"tail \n")
    assert tail.recv(1)
    install(larder, TAKES_THE_SPOOL)
    refusal(larder)
    wait_until(lambda: count_writers() == 1, "the first cache to be closed")


def hang(larder, cleanup):
    """Returns larderctl, once the new process has the spool and does nothing with it."""
    sign = larder.folder / "hangs"
    install(larder, TAKES_THE_SPOOL + f"open('{sign}', 'w'); signal.alarm(60); signal.pause()")
    caller = cleanup.enter_context(subprocess.Popen(
        [BUILD_DIR / "larderctl", "-c", larder.config_file, "upgrade"], stderr=subprocess.PIPE))
    wait_until(sign.exists, "the new process")
    return caller


def test_while_the_new_process_hangs_hits_go_on_and_a_stop_works(make_installed, origin, cleanup):
    larder = make_installed().start()
    page = store(larder, origin.serve("/page"))
    caller = hang(larder, cleanup)
    assert larder.get(page.url).hit
    larder.stop()
    assert caller.wait(PATIENCE) != 0


@pytest.mark.long
def test_a_new_process_that_hangs_is_given_up(make_installed, origin, cleanup):
    larder = make_installed().start()
    page = store(larder, origin.serve("/page"))
    assert b"was not ready in 20 s" in hang(larder, cleanup).communicate(timeout=60)[1]
    assert larder.get(page.url).hit
    store(larder, origin.serve("/later"))


@as_root
def test_what_only_root_could_open_is_handed_on(make_installed, origin):
    larder = make_installed({"user": "nobody"})
    larder.binary.unlink()
    shutil.copy(BUILD_DIR / "larder", larder.binary)  # to where that user can run it
    larder.log_file.touch(0o600)
    page = store(larder.start(), origin.serve("/page"))
    assert larder.upgrade().wait(PATIENCE) == 0
    assert larder.get(page.url).hit
    larder.wait_for_log(2, url=page.url)
    assert (larder.state_dir / "control.sock").stat().st_uid == pwd.getpwnam("nobody").pw_uid
    (larder.folder / "mount").mkdir(0o755)
    larder.configure({"cache": {"disks": [{"path": larder.folder / "mount/a", "size": "64MiB"}]}})
    assert "cache.disks: cannot write in" in refusal(larder)
    assert larder.get(page.url).hit
    larder.configure({"user": "daemon"})
    assert "a change of user needs a restart" in refusal(larder)


def test_a_foreground_job_refuses(make_larder, cleanup):
    main, terminal = pty.openpty()
    cleanup.callback(os.close, main)
    cleanup.callback(os.close, terminal)
    wrapper = ["sh", "-c", f'exec setsid --ctty "$@" <{os.ttyname(terminal)}', "sh"]
    larder = make_larder(wrapper=wrapper).start()
    assert "foreground job" in refusal(larder)
    larder.stop()


@as_root
@pytest.mark.parametrize("has_init", [False, True])
def test_a_containers_main_process_refuses(make_larder, tmp_path, has_init):
    (tmp_path / "tini").symlink_to(shutil.which("timeout"))  # which likewise waits for one child
    init = [tmp_path / "tini", "60"] if has_init else []
    larder = make_larder(
        wrapper=["unshare", "--pid", "--fork", "--kill-child", "--mount-proc", *init]).start()
    try:
        assert "container's main process" in refusal(larder)
    finally:
        larder.kill()


def test_once_the_port_accepts_larderctl_works(make_larder):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    larder = make_larder({"listen": [f"127.0.0.1:{port}"]})
    larder.process = subprocess.Popen(larder.command)

    def accepts():
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    wait_until(accepts, "the port", pause=0.0002)
    with socket.socket(socket.AF_UNIX) as control:
        control.connect(str(larder.state_dir / "control.sock"))
    assert larder.ctl("stats").returncode == 0
