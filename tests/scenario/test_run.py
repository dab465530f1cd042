"""`larderctl run` and `env`. Real package managers have tests of their own, in tests/clients."""

import contextlib
import json
import os
import pty
import re
import shutil
import signal
import socket
import subprocess
import urllib.parse

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes

from harness import (BUILD_DIR, KIB, PATIENCE, Authority, in_parallel, make_body, refusing_port,
                     run, wait_until)
from harness.namespaces import Namespace
from harness.workstation import Internet, User

LARDERCTL = BUILD_DIR / "larderctl"
INSPECTED = "https://github.com/file"
BODY = make_body(100 * KIB)
FETCH = ("curl", "-fsS", "-o", "file")
SHOW_PROXY = ("printenv", "https_proxy")
SOON_IDLE = ("--set", "timeouts.idle_exit=1ms")


@pytest.fixture(autouse=True)
def machine(cleanup, tmp_path):
    return cleanup.enter_context(Namespace(tmp_path))


@pytest.fixture
def internet(cleanup, machine, authority):
    internet = cleanup.enter_context(Internet(machine, authority))
    internet.host("github.com").serve("/file", BODY)
    return internet


@pytest.fixture
def user(cleanup, machine, authority, internet):
    """Has a stand-in for npm, which is slow to start."""
    user = cleanup.enter_context(User(machine, {"SSL_CERT_FILE": authority.file}))
    user.write("bin/npm", '#!/bin/sh\necho "registry = \\"$REGISTRY\\""\n')
    (user.home / "bin/npm").chmod(0o755)
    user.env["PATH"] = f"{user.home}/bin:{user.env['PATH']}"
    return user


@pytest.fixture
def start_server(start_larder, machine, authority):
    """A daemon that `run` did not start."""
    return lambda **settings: start_larder(
        {"dns": None, "https": {"inspect": ["github.com"], "origin_ca": authority.file},
         **settings}, wrapper=machine.wrapper)


@contextlib.contextmanager
def long_run(user, *options, then="true", env=None):
    """A run that is quiet until the block ends. It has `proxy`, and afterwards `messages`."""
    script = f'echo "$https_proxy"; read -r _; {then}'
    with user.start(*options, "run", "--", "sh", "-c", script, env=env) as process:
        process.proxy = process.stdout.readline()
        assert process.proxy.startswith("http://")
        yield process
        process.messages = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 0, process.messages


def private_stats(user):
    return json.loads(user.ctl("--private", "stats", "--json").stdout)


def fingerprint_of(larder):
    certificate = x509.load_pem_x509_certificate((larder.state_dir / "ca.crt").read_bytes())
    return certificate.fingerprint(hashes.SHA256()).hex()


# The command


def test_the_second_run_is_served_from_the_cache_and_says_so(user, internet):
    assert re.fullmatch(r"larderctl: 0 B of 10\d.* KiB \(0%\) came from the cache, in 0 of 1 "
                        r"responses\n", user.run(*FETCH, INSPECTED).stderr)
    assert user.run(*FETCH, INSPECTED).stderr.endswith("(100%) came from the cache, in 1 of 1 "
                                                       "responses\n")
    assert (user.home / "file").read_bytes() == BODY and len(internet.requests) == 1
    assert sorted(os.listdir(user.home)) == [".cache", "bin", "file"]
    assert os.listdir(user.home / ".cache") == ["larder-run"]


def test_streams_arguments_and_the_status_pass_through(user):
    result = user.ctl("run", "sh", "-c", 'cat; echo "$@" >&2; ls /proc/$$/fd; exit 42', "sh",
                      "--help", "--", "-c", input="in\n", check=False)
    assert (result.returncode, result.stdout) == (42, "in\n0\n1\n2\n")
    assert result.stderr == "--help -- -c\nlarderctl: nothing was downloaded through the cache\n"
    assert user.run("no-such-program", check=False).returncode == 127
    assert user.run("/etc/hosts", check=False).returncode == 126
    assert user.run("sh", "-c", "kill -USR2 $$", check=False).returncode == -signal.SIGUSR2


@pytest.mark.parametrize("number, status", [(signal.SIGTERM, 7), (signal.SIGKILL, -9)])
def test_a_signal_reaches_the_command(user, number, status):
    with user.start("run", "--", "sh", "-c", "trap 'exit 7' TERM; echo; read -r _") as process:
        process.stdout.readline()
        process.send_signal(number)
        assert process.stdout.read() == ""  # so the command has ended
        assert process.wait(PATIENCE) == status


def test_an_interrupt_from_the_terminal_arrives_once_and_spares_the_daemon(user):
    script = """if True:
        import os, signal
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
        print("ready", flush=True)
        signal.sigwait({signal.SIGINT})
        print("interrupted", flush=True)
        print("then", signal.sigwait({signal.SIGINT, signal.SIGTERM}).name)
    """
    keyboard, terminal = pty.openpty()
    command = user.command("sh", "-c", f'exec setsid --ctty "$@" <{os.ttyname(terminal)}', "sh",
                           LARDERCTL, "run", "--", "/usr/bin/python3", "-c", script)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "ready\n"
        os.write(keyboard, b"\x03")
        assert process.stdout.readline() == "interrupted\n"
        process.terminate()
        assert process.stdout.read() == "then SIGTERM\n"
    os.close(keyboard)
    os.close(terminal)
    assert process.returncode == 0 and len(user.daemons()) == 1


def test_what_is_not_cached_still_works(user, internet, start_origin):
    internet.host("other.test", 8443).serve("/", "tunnelled ")
    internet.host("plain.test", 80).serve("/", "plain ")
    internet.host("direct.test").serve("/", "direct ")
    local = start_origin().serve("/", "local")
    result = user.run("curl", "-fsS", "https://other.test:8443/", "http://plain.test/",
                      "https://direct.test/", local.url, env={"NO_PROXY": "a.test, direct.test"})
    assert result.stdout == "tunnelled plain direct local"
    assert "0 of 1 responses; " in result.stderr and "through tunnels" in result.stderr
    assert private_stats(user)["requests_total"] == 2


@pytest.mark.parametrize("env, reason", [
    ({"XDG_CACHE_HOME": "/etc/hosts"}, "cannot make /etc/hosts/larder-run"),
    ({"all_proxy": "socks5://me:secret@127.0.0.1:1"}, "the proxy that the environment names"),
])
def test_the_command_runs_even_if_the_daemon_cannot(user, env, reason):
    result = user.run("sh", "-c", 'echo "proxy=$https_proxy"', env=env)
    assert result.stdout == "proxy=\n" and "secret" not in result.stderr
    assert reason in result.stderr and "runs without a cache" in result.stderr
    assert user.ctl("env", env=env, check=False).returncode == 1


def test_it_needs_no_root(user):
    for program in "larder", "larderctl":
        shutil.copy(BUILD_DIR / program, user.folder)
    user.env["SSL_CERT_FILE"] = shutil.copy(user.env["SSL_CERT_FILE"], user.folder)
    run("chown", "-R", "nobody", user.home)
    result = user.call("setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups",
                       user.folder / "larderctl", "run", "--", *FETCH, INSPECTED)
    assert "0 of 1 responses" in result.stderr


def test_mistakes_run_nothing(user):
    for arguments, status, words in [
        ("run", 2, "run needs a command"),
        ("run --proxy socks5://127.0.0.1:1 echo", 2, "is not of the form"),
        ("run --proxy 127.0.0.1:1 --fingerprint 12 echo", 2, "64 hexadecimal digits"),
        ("run --fingerprint 12 echo", 2, "needs --proxy"),
        ("run --plain echo", 2, "only for env"),
        ("stats --proxy 127.0.0.1:1", 2, "only for run and env"),
        ("--set cache.sise=1G run echo", 1, "cache.size"),
        ("--private stats", 3, "no private daemon"),
    ]:
        result = user.ctl(*arguments.split(), check=False)
        assert (result.returncode, result.stdout) == (status, "") and words in result.stderr


# The private daemon


def test_concurrent_runs_share_one_daemon(user):
    proxies = in_parallel(lambda _: user.run(*SHOW_PROXY).stdout, range(6))
    assert len(set(proxies)) == 1 and len(user.daemons()) == 1


def test_the_line_says_when_it_counts_other_runs(user):
    with long_run(user) as first:
        second = user.run(*FETCH, INSPECTED)
    assert "(all clients of" in first.messages and "(all clients of" in second.stderr
    assert "(all clients of" not in user.run("true").stderr


def test_the_daemon_stops_when_idle_but_not_during_a_quiet_run(user, internet):
    with long_run(user, *SOON_IDLE, then=" ".join([*FETCH, INSPECTED])) as quiet:
        wait_until(lambda: private_stats(user)["uptime_seconds"] > 2.1, "two looks at idleness")
    wait_until(lambda: not user.daemons(), "the daemon to stop")
    again = user.run("sh", "-c", f"printenv https_proxy; curl -fsS -o file {INSPECTED}")
    assert again.stdout == quiet.proxy and len(internet.requests) == 1


def test_a_connected_client_keeps_any_daemon_from_being_idle(make_larder):
    larder = make_larder({"timeouts": {"idle_exit": "1h"}}).start()
    with larder.connect() as client:
        client.get("/healthz")
        larder.reload({"timeouts": {"idle_exit": "1ms"}})
        wait_until(lambda: larder.counter("uptime_seconds") > 2.1, "two looks at idleness")
    larder.wait_for_exit()
    assert "idle for 1 ms" in larder.stderr


def test_other_settings_take_over_an_unused_daemon_and_its_cache(user, internet):
    internet.host("registry.test").serve("/file", "package")
    user.run(*FETCH, INSPECTED)
    result = user.run("curl", "-fsS", "-o", "a", INSPECTED, "-o", "b", "https://registry.test/file",
                      env={"REGISTRY": "https://registry.test/"})
    assert result.stderr.endswith("in 1 of 2 responses\n") and len(user.daemons()) == 1


def test_variables_for_the_machines_daemon_do_not_reach_a_private_one(user):
    variables = {"LARDER_ACCESS_CLIENTS": "10.0.0.0/8", "LARDER_OFFLINE": "true"}
    assert "in 0 of 1 responses" in user.run(*FETCH, INSPECTED, env=variables).stderr
    assert user.run("printenv", "LARDER_OFFLINE", env=variables).stdout == "true\n"


def test_other_settings_leave_a_daemon_that_is_in_use_alone(user):
    with long_run(user, then=" ".join([*FETCH, INSPECTED])) as first:
        other = user.run(*SHOW_PROXY, env={"REGISTRY": "https://registry.test/"})
        assert other.stdout != first.proxy and len(user.daemons()) == 2
    assert first.messages.endswith("in 0 of 1 responses\n")


def test_a_run_that_had_to_step_aside_returns_to_the_first_cache(user):
    offline = ("--set", "offline=true", "run")
    with long_run(user):
        user.run(*FETCH, INSPECTED)
        user.ctl(*offline, "true")
    assert "in 1 of 1 responses" in user.ctl(*offline, *FETCH, INSPECTED).stderr


@pytest.mark.parametrize("harm", ["damaged CA", "port taken"])
def test_a_start_gets_past(harm, user, cleanup):
    port = int(user.run(*SHOW_PROXY).stdout.rpartition(":")[2])
    user.ctl("--private", "quit")
    assert not user.daemons()
    if harm == "damaged CA":
        (user.run_folder / "0/ca.crt").write_text("damaged")
    else:
        cleanup.enter_context(socket.create_server(("127.0.0.1", port)))
    assert user.run(*FETCH, INSPECTED).stderr.endswith("in 0 of 1 responses\n")


def test_the_environments_proxy_becomes_the_parent(user, internet, start_server, tmp_path):
    password = 'p@ss"w\\örd'
    run("htpasswd", "-cb", tmp_path / "passwords", "me", password)
    parent = start_server(https=None, access={"password_file": tmp_path / "passwords"})
    internet.host("plain.test", 80).serve("/", "plain")
    url = f"http://me:{urllib.parse.quote(password)}@127.0.0.1:{parent.port}/"
    user.env["HTTPS_PROXY"] = url
    assert "0 of 1 responses" in user.run(*FETCH, INSPECTED).stderr
    assert user.run("curl", "-fsS", "http://plain.test/").stdout == "plain"
    user.run("curl", "-fsS", "http://plain.test/", env={"http_proxy": url})
    user.ctl("--private", "quit")
    assert sorted((line.method, line.user) for line in parent.wait_for_log(2)) == [
        ("CONNECT", "me"), ("GET", "me")]
    assert len(internet.host("plain.test", 80).requests) == 2


@pytest.mark.parametrize("where", ["REQUESTS_CA_BUNDLE", "SSL_CERT_DIR", "pip.conf"])
def test_the_users_own_roots_are_trusted_by_the_daemon_and_the_command(where, user, internet):
    internet.host("other.test").serve("/", "tunnelled")
    roots = user.env.pop("SSL_CERT_FILE").read_text()
    assert "502" in user.run(*FETCH, INSPECTED, check=False).stderr
    user.write("roots/own.pem", "\ufeff" + roots.replace("\n", "\r\n"))
    if where == "pip.conf":
        user.write(".config/pip/pip.conf", "[global]\ncert = ~/roots/own.pem\n")
    else:
        user.env[where] = "roots" if where == "SSL_CERT_DIR" else "roots/own.pem"
    assert user.run(*FETCH, INSPECTED, "https://other.test/").stdout == "tunnelled"


def test_a_nested_run_uses_the_same_daemon_and_environment(user):
    user.env["JAVA_TOOL_OPTIONS"] = "-Down=1"
    result = user.ctl("--set", "cache.size=1GiB", "run", "--", "sh", "-c",
                      f"env | sort; echo; {LARDERCTL} run env | sort")
    outer, inner = result.stdout.split("\n\n")
    assert outer == inner.strip() and outer.count("-Down=1 ") == 1 and len(user.daemons()) == 1


def test_a_tool_that_is_wrapped_in_a_run_can_be_asked_for_its_settings(user):
    (user.home / "bin/npm").rename(user.home / "bin/real-npm")
    user.write("bin/npm", f'#!/bin/sh\nexec {LARDERCTL} run -- real-npm "$@"\n')
    (user.home / "bin/npm").chmod(0o755)
    user.call("npm", env={"REGISTRY": "https://registry.test/"})
    assert "registry.test" in (user.run_folder / "0/larder.conf").read_text()


# env


def test_env_prints_what_run_sets_and_its_daemon_stays(user):
    user.env["JAVA_TOOL_OPTIONS"] = "-Down='a $b'"
    evaluated = user.call("sh", "-c", f'eval "$({LARDERCTL} {" ".join(SOON_IDLE)} env)"; env')
    wait_until(lambda: private_stats(user)["uptime_seconds"] > 2.1, "two looks at idleness")
    under_run = set(user.ctl(*SOON_IDLE, "run", "sh", "-c", "env").stdout.splitlines())
    assert set(evaluated.stdout.splitlines()) == under_run
    plain = user.ctl(*SOON_IDLE, "env", "--plain").stdout.splitlines()
    assert set(plain) < under_run
    user.call(*FETCH, INSPECTED, env=dict(line.split("=", 1) for line in plain))
    assert private_stats(user)["misses_total"] == 1


def test_env_again_mends_a_shell_whose_daemon_has_gone(user):
    user.call("sh", "-ec", f'eval "$({LARDERCTL} env)"; {LARDERCTL} --private quit; '
                           f'eval "$({LARDERCTL} env)"; curl -fsS -o file {INSPECTED}')
    assert "parents" not in (user.run_folder / "0/larder.conf").read_text()


# Other daemons


def test_the_running_daemon_is_used(user, start_server):
    larder = start_server()
    result = user.run(*FETCH, INSPECTED, env={"CACHE_DIRECTORY": larder.state_dir})
    assert f"(all clients of 127.0.0.1:{larder.port} during this run)" in result.stderr
    larder.wait_for_counter("misses_total", 1)
    assert not user.daemons()


def test_a_daemon_that_inspects_nothing_is_used_only_if_it_is_named(user, start_server):
    larder = start_server(https=None)
    named = user.ctl("-c", larder.config_file, "run", *SHOW_PROXY)
    assert named.stdout.strip() == larder.url("") and "inspects no host" in named.stderr
    found = user.run(*FETCH, INSPECTED, env={"CACHE_DIRECTORY": larder.state_dir})
    assert found.stderr.endswith("in 0 of 1 responses\n")


def test_the_systems_daemon_is_used_without_its_socket_or_admin_pages(user, start_server):
    larder = start_server(listen=["127.0.0.1:3128"], access={"admins": []})
    assert "(all clients of 127.0.0.1:3128" in user.run(*FETCH, INSPECTED).stderr
    assert larder.get("/stats.json").status == 403


def test_another_persons_daemon_on_the_usual_port_is_not_trusted(user, make_larder):
    larder = make_larder({"listen": ["127.0.0.1:3128"], "https": {"inspect": ["github.com"]}},
                         wrapper=["setpriv", "--reuid=4242"])
    larder.command[2] = shutil.copy(BUILD_DIR / "larder", larder.folder)
    larder.folder.chmod(0o777)
    larder.start()
    assert user.run(*SHOW_PROXY).stdout.strip() != larder.url("")


def test_the_private_ca_is_made_anew_for_a_preset_that_it_does_not_cover(user):
    user.ctl("--set", "presets=[]", "run", "true", env={"REGISTRY": "https://npm.test/"})
    [ca] = user.home.glob(".cache/larder-run/*/ca.crt")
    old = ca.read_bytes()
    assert "in 0 of 1 responses" in user.run(*FETCH, INSPECTED).stderr
    assert ca.read_bytes() != old


def test_a_remote_ca_is_pinned_on_first_use(user, start_server):
    larder = start_server(listen=["127.0.0.1:8080"])
    remote = ("run", "--proxy", larder.url(""))
    assert "trusting the CA" in user.ctl(*remote, *FETCH, INSPECTED).stderr
    assert "trusting" not in user.ctl(*remote, *FETCH, INSPECTED).stderr
    old = fingerprint_of(larder)
    for file in larder.state_dir.glob("ca[.-]*"):
        file.unlink()
    larder.restart()
    for more, words in ((), "has changed"), (("--fingerprint", old), "is not the one given"):
        result = user.ctl(*remote, *more, "echo", check=False)
        assert (result.returncode, result.stdout) == (1, "") and words in result.stderr
    user.ctl(*remote, "--fingerprint", fingerprint_of(larder), *FETCH, INSPECTED)
    nested = user.ctl(*remote, LARDERCTL, "run", *FETCH, INSPECTED)
    assert nested.stderr.count("1 of 1 responses") == 2 and not user.daemons()


def test_only_the_certificate_with_the_fingerprint_is_trusted(user, start_origin, tmp_path):
    pems = []
    for name in "meant", "extra":
        (tmp_path / name).mkdir()
        pems.append(Authority(tmp_path / name).file.read_text())
    proxy = start_origin()
    for path, body in ("/totals.json", '{"inspects": true}'), ("/ca.crt", "".join(pems)):
        proxy.route(path, lambda request, body=body: (request.respond(body=body),
                                                      request.wire.close()))
    meant = x509.load_pem_x509_certificate(pems[0].encode()).fingerprint(hashes.SHA256()).hex()
    bundle = user.ctl("run", "--proxy", proxy.url(), "--fingerprint", meant,
                      "sh", "-c", 'cat "$SSL_CERT_FILE"').stdout
    assert pems[0] in bundle and pems[1] not in bundle


def test_a_remote_proxy_gets_its_password(user, start_server, tmp_path):
    run("htpasswd", "-cb", tmp_path / "passwords", "me", "secret")
    address = f"127.0.0.1:{start_server(access={'password_file': tmp_path / 'passwords'}).port}"
    assert "needs a password" in user.ctl("run", "--proxy", address, "true", check=False).stderr
    result = user.ctl("run", "--proxy", f"me:secret@{address}", *FETCH, INSPECTED)
    assert (user.home / "file").read_bytes() == BODY and "secret" not in result.stderr


def test_a_remote_proxy_that_is_down_is_an_error(user):
    with refusing_port() as port:
        result = user.ctl("run", "--proxy", f"http://127.0.0.1:{port}", "echo", check=False)
    assert (result.returncode, result.stdout) == (3, "") and "cannot connect" in result.stderr
