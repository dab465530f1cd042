"""Settings from the environment, warnings, a broken file, and --check as the daemon's user."""

import os
import re

import pytest

from harness import BUILD_DIR, Larder, NameServer, run

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can change its user")


def check(larder, *pairs, **options):
    return run(*larder.command, "--check", *(f"--set={pair}" for pair in pairs), check=False,
               **options)


def test_variables_hold_across_a_reload_and_lead_larderctl(start_larder, tmp_path):
    variables = {"LARDER_WORKERS": "1", "LARDER_ACCESS_CONNECT_PORTS": "1",
                 "LARDER_ACCESS_RULES": '({ action = "deny"; name = "from a variable"; })'}
    larder = start_larder(env=variables)
    assert larder.reload() == "larder: reloaded the configuration"
    assert larder.counter("workers") == 1
    assert "from a variable" in larder.get("http://site.test/").text
    stats = run(BUILD_DIR / "larderctl", "stats", env={"LARDER_STATE_DIR": str(larder.state_dir)})
    assert "Hit ratio" in stats.stdout


def test_misspelt_variables_are_named_and_others_are_left_alone(make_larder):
    link = "tcp://127.0.0.1:3128"
    result = check(make_larder(), env={
        "LARDER_CACHE_SIZ": "1G", "LARDER_CLIENTS": "::1", "LARDER_DNS_SOMETHING_ELSE": "1",
        "LARDER_ACCESS_CONNECT_PORT": "443",
        "LARDER_PORT": link, "LARDER_CACHE_PORT": link, "LARDER_PORT_3128_TCP_ADDR": "127.0.0.1",
        "LARDER_SERVICE_HOST": "127.0.0.1", "LARDER_CACHE_SERVICE_PORT_HTTP": "3128",
        "LARDER_RUN": "{}", "LARDER_ASKING": "1", "LARDER_CA": "00", "LARDER_DEBIAN_BASE": "/"})
    assert result.returncode == 0
    named = re.findall(r"LARDER_(\w+) is no setting(?:.*mean LARDER_(\w+))?", result.stderr)
    assert dict(named) == {
        "CACHE_SIZ": "CACHE_SIZE", "CLIENTS": "ACCESS_CLIENTS", "DNS_SOMETHING_ELSE": "",
        "ACCESS_CONNECT_PORT": "ACCESS_CONNECT_PORTS"}


@pytest.mark.parametrize("is_included", [False, True])
def test_larderctl_reaches_the_daemon_past_a_syntax_error(larder, is_included):
    broken = "workers = ;\n" + larder.config_file.read_text()
    (larder.folder / "more.conf").write_text(broken)
    larder.config_file.write_text('include = "more.conf"; }' if is_included else broken)
    result = larder.ctl("reload", check=False)
    assert result.returncode == 1 and "larder.conf:1: " in result.stderr
    assert larder.counter("reload_failures_total") == 1
    assert "Hit ratio" in larder.ctl("stats").stdout


def test_stats_opens_no_block_list(larder):
    os.mkfifo(larder.folder / "endless")
    larder.configure({"access": {"rules": [{"action": "deny", "domains_file": "endless"}]}})
    assert "Hit ratio" in larder.ctl("stats").stdout


def test_a_list_blocks_what_it_means_and_tells_what_it_skips(make_larder, origin, names):
    larder = make_larder({"access": {"rules": [{"action": "deny", "domains_file": "list"}]}})
    (larder.folder / "list").write_text("127.0.0.1 localhost\n||b\u00fccher.test^\nnot a name\n"
                                        "\x9b2J\n")
    origin.serve("/page")
    told = check(larder).stderr
    assert "list:3: skipped" in told and 'list:4: skipped: "\\xc2\\x9b2J"' in told
    larder.start().reload()
    assert larder.stderr.count("list:3: skipped") == 2
    assert larder.get(origin.url("/page", "www.xn--bcher-kva.test")).status == 403
    assert larder.get(origin.url("/page", "localhost")).status == 200


@pytest.mark.parametrize("pairs, warning", [
    (["listen=0.0.0.0:1"], "listen has 0.0.0.0:1, but access.clients allows only loopback"),
    (["listen=127.0.0.1:1,[::]:1"], "listen has [::]:1"),
    (["intercept.http=0.0.0.0:1"], "intercept.http has 0.0.0.0:1"),
    (["intercept.https=0.0.0.0:1"], "intercept.https has 0.0.0.0:1"),
    (["listen=0.0.0.0:1", "access.clients=::1,10.0.0.0/8"], None),
    (["listen=0.0.0.0:1", "access.clients=::/0"], None),
    (["intercept.https=127.0.0.1:1", "presets=python"], "list those that do in https.clients"),
    (["intercept.https=127.0.0.1:1", "presets=python", "https.clients=::1"], None),
    (["intercept.https=127.0.0.1:1"], None),
])
def test_settings_that_defeat_each_other_get_a_warning(make_larder, pairs, warning):
    result = check(make_larder(), *pairs)
    assert result.returncode == 0
    assert warning in result.stderr if warning else result.stderr == ""


@as_root
@pytest.mark.parametrize("name", ["larder.conf", "conf.d", "conf.d/more", "list", "passwords",
                                  "presets/own.conf", "access.log", "state", "state/ca.key",
                                  "state/spool/v1-*", "disk", "disk/spool", "roots.pem"])
def test_root_checks_as_the_user(used_by_nobody, name):
    larder = used_by_nobody
    (path,) = larder.folder.glob(name)
    before = path.stat()
    os.chown(path, 0, 0)
    path.chmod(0o700)
    result = check(larder)
    os.chown(path, before.st_uid, before.st_gid)
    path.chmod(before.st_mode)
    assert result.returncode == 1 and "as the user nobody: " in result.stderr, result.stderr
    assert str(path) in result.stderr


@pytest.fixture(scope="module")
def used_by_nobody():
    """A daemon that has run and stopped, and whose configuration passes."""
    with NameServer() as names, Larder(names) as larder:
        folder = larder.folder
        for name in "conf.d/more", "list", "presets/own.conf":
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).touch()
        run("htpasswd", "-cbs", folder / "passwords", "user", "word")
        larder.configure({
            "user": "nobody", "include": ["conf.d/*"], "presets": ["own"],
            "cache": {"disks": [{"path": name, "size": "8MiB"} for name in ("state", "disk")]},
            "https": {"inspect": ["secure.test"], "origin_ca": "roots.pem"},
            "access": {"password_file": "passwords",
                       "rules": [{"action": "deny", "domains_file": "list"}]}})
        larder.start().stop()
        result = check(larder)
        assert (result.returncode, result.stderr) == (0, "")
        yield larder


@as_root
def test_folders_that_a_first_start_provides_pass_the_check(make_larder):
    larder = make_larder({"user": "nobody"})
    assert "cannot write the access log" in check(larder).stderr
    for prepare in (lambda: None), (lambda: larder.state_dir.mkdir(0o700)):
        prepare()
        result = check(larder, f"log.access={larder.state_dir}/log")
        assert result.returncode == 0 and "first start must be by root" in result.stderr
