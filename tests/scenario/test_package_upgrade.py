"""The Debian package under a real systemd, booted in a scratch root with only loopback.

LARDER_DEBIAN_BASE may name the folder of a Debian 12 base that is there already. It is only read.
"""

import fcntl
import json
import os
import shutil
import subprocess

import pytest

from harness import MIB, SOURCE_DIR, Connection, Origin, make_body, run, wait_until
from harness.namespaces import Namespace

pytestmark = [pytest.mark.long, pytest.mark.skipif(os.geteuid() != 0, reason="it needs root")]

BUILD_PATIENCE = 1800
BOOT_PATIENCE = 120
RELEASE = "bookworm"
LAST_WITHOUT_UPGRADE = "d20ca9d"  # the commit of 1.1.0
PORT = 3128
CONFIGURATION = "etc/larder/larder.conf"
LARGE = make_body(24 * MIB)


def build_package(source, folder):
    run(source / "contrib/build-deb", folder, timeout=BUILD_PATIENCE,
        env={"DEB_BUILD_OPTIONS": f"noopt noautodbgsym parallel={os.cpu_count()}"})
    (package,) = folder.glob("larder_*.deb")
    return package


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    return build_package(SOURCE_DIR, tmp_path_factory.mktemp("package"))


@pytest.fixture(scope="module")
def old_package(tmp_path_factory):
    source = tmp_path_factory.mktemp("old")
    if run("git", "archive", "-o", source / "source.tar", LAST_WITHOUT_UPGRADE, cwd=SOURCE_DIR,
           check=False).returncode != 0:
        pytest.skip("this tree has no history")
    run("tar", "-xf", "source.tar", cwd=source)
    return build_package(source, tmp_path_factory.mktemp("old-package"))


@pytest.fixture(scope="module")
def template(tmp_path_factory, package):
    """A root with systemd and all that the package needs."""
    root = tmp_path_factory.mktemp("template") / "root"
    if base := os.environ.get("LARDER_DEBIAN_BASE"):
        run("cp", "-a", f"{base}/.", root, timeout=BUILD_PATIENCE)
    else:
        mirror = run("apt-get", "indextargets", "--format", "$(REPO_URI)", f"Codename: {RELEASE}",
                     "Origin: Debian", "Created-By: Packages").stdout.split()[0]
        run("debootstrap", "--variant=minbase", RELEASE, root, mirror, timeout=BUILD_PATIENCE)
    needs = run("dpkg-deb", "--field", package, "Depends").stdout.strip()
    for command in (["update"], ["satisfy", "-y", "--no-install-recommends", "systemd", needs]):
        run("chroot", root, "apt-get", *command, env={"DEBIAN_FRONTEND": "noninteractive"},
            timeout=BUILD_PATIENCE)
    run("chroot", root, "apt-get", "clean")
    yield root
    shutil.rmtree(root)


class Machine:
    def __init__(self, root):
        self.root, self.init = root, None
        self.nspawn = subprocess.Popen(
            ["systemd-nspawn", "--quiet", "--boot", "--register=no", "--keep-unit",
             "--console=passive", "--directory", root, "systemd.show_status=no"],
            stdin=subprocess.DEVNULL)

    def wait_for_boot(self):
        def has_booted():
            assert self.nspawn.poll() is None, "systemd-nspawn has ended"
            self.init = run("pgrep", "-x", "-P", str(self.nspawn.pid), "systemd",
                            check=False).stdout.strip()
            return self.init and self.run("systemctl", "is-system-running",
                                          check=False).stdout.strip() in ("running", "degraded")

        wait_until(has_booted, "systemd to boot", BOOT_PATIENCE, pause=0.2)

    def power_off(self):
        if self.init:
            print(self.run("journalctl", "--no-pager", "-u", "larder.*", check=False).stdout)
        self.nspawn.terminate()
        try:
            self.nspawn.wait(BOOT_PATIENCE)
        finally:
            self.nspawn.kill()
        shutil.rmtree(self.root)

    def run(self, *command, **options):
        return run("nsenter", "--target", self.init, "--all", *command, timeout=BOOT_PATIENCE,
                   env={"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"}, **options)

    def install(self, package):
        shutil.copy(package, self.root / "root/larder.deb")
        result = self.run("dpkg", "--force-confold", "--install", "/root/larder.deb")
        return result.stdout + result.stderr

    def show(self, name, unit="larder.service"):
        return self.run("systemctl", "show", "--value", "-p", name, unit).stdout.strip()

    def counter(self, name):
        return json.loads(self.run("larderctl", "stats", "--json").stdout)[name]

    def daemons(self):
        return run("pgrep", "-x", "--ns", self.init, "--nslist", "pid", "larder",
                   check=False).stdout.split()

    def spoil_configuration(self):
        """Returns a function that mends it."""
        file = self.root / CONFIGURATION
        good = file.read_text()
        file.write_text(good + "cache = {{\n")
        return lambda: file.write_text(good)


@pytest.fixture
def machine(template, cleanup, tmp_path):
    """It shares the test's own network, which has nothing but loopback."""
    # One at a time: with no service manager outside, they would share their control groups.
    fcntl.flock(cleanup.enter_context(open(__file__)), fcntl.LOCK_EX)
    run("cp", "-a", template, tmp_path / "root", timeout=BUILD_PATIENCE)
    cleanup.enter_context(Namespace(tmp_path))
    machine = Machine(tmp_path / "root")
    cleanup.callback(machine.power_off)
    machine.wait_for_boot()
    return machine


def get(resource):
    with Connection(PORT) as connection:
        response = connection.get(resource.url)
    assert response.body == resource.body
    return response


def use_socket_unit(machine):
    machine.run("systemctl", "stop", "larder.service")
    machine.run("systemctl", "enable", "--now", "larder.socket")


@pytest.mark.parametrize("with_socket", [False, True])
def test_install_reload_and_upgrade(machine, package, cleanup, with_socket):
    origin = cleanup.enter_context(Origin("127.0.0.1", 0, None))
    large = origin.serve("/large", LARGE)
    machine.install(package)
    drop_in = machine.root / "etc/systemd/system/larder.service.d"
    drop_in.mkdir()
    (drop_in / "watchdog.conf").write_text("[Service]\nWatchdogSec=8s\n")
    machine.run("systemctl", "daemon-reload")
    machine.run("systemctl", "restart", "larder.service")
    if with_socket:
        use_socket_unit(machine)
    assert not get(large).hit
    machine.run("systemctl", "reload", "larder.service")
    assert machine.counter("reloads_total") == 1

    first = machine.show("MainPID")
    mend = machine.spoil_configuration()
    assert machine.run("systemctl", "reload", "larder.service", check=False).returncode != 0
    assert machine.counter("reload_failures_total") == 1
    assert "the old process stays" in machine.install(package)
    assert machine.show("MainPID") == first
    mend()

    download = cleanup.enter_context(Connection(PORT))
    response = download.send_request("GET", large.url).begin_response().read(1)
    for _ in range(2):
        said = machine.install(package)
        assert f"process {machine.show('MainPID')};" in said and get(large).hit
    fed = machine.show("WatchdogTimestampMonotonic")
    wait_until(lambda: machine.show("WatchdogTimestampMonotonic") != fed, "the watchdog", pause=0.2)
    assert response.finish().body == LARGE
    download.close()
    wait_until(lambda: len(machine.daemons()) == 1, "the old processes to end", pause=0.2)
    machine.run("systemctl", "reload", "larder.service")
    assert (machine.show("ActiveState"), machine.show("NRestarts")) == ("active", "0")
    assert machine.show("ActiveState", "larder.socket") == ("active" if with_socket else "inactive")
    assert len(origin.requests) == 1

    # With an old process still there, systemd sees the new one crash, and a stop ends them all.
    crash = ["kill", "--kill-who=main", "--signal=KILL"]
    for command, awaited in ((crash, {"NRestarts": "1", "SubState": "running"}),
                             (["stop"], {"SubState": "dead", "Result": "success"})):
        cleanup.enter_context(Connection(PORT)).get(large.url)
        machine.run("larderctl", "upgrade")
        machine.run("systemctl", *command, "larder.service")
        wait_until(lambda: all(machine.show(name) == value for name, value in awaited.items()),
                   f"{awaited}", pause=0.2)
    wait_until(lambda: not machine.daemons(), "every process to end", pause=0.2)
    assert "not our child" not in machine.run("journalctl", "-u", "larder.service").stdout


def test_a_release_that_cannot_hand_over_is_restarted(old_package, machine, package, cleanup):
    page = cleanup.enter_context(Origin("127.0.0.1", 0, None)).serve("/page")
    machine.install(old_package)
    use_socket_unit(machine)
    assert not get(page).hit
    first = machine.show("MainPID")
    mend = machine.spoil_configuration()
    assert "not running yet" in machine.install(package)
    assert machine.show("MainPID") == first
    mend()
    machine.install(package)
    assert machine.show("MainPID") != first and get(page).hit
    assert machine.show("ActiveState", "larder.socket") == "active"
    machine.run("larderctl", "upgrade")
