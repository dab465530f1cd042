"""contrib/Containerfile, built on a base from debootstrap, and run with podman.

LARDER_DEBIAN_BASE may name the folder of a Debian 12 base that is there already. It is only read.
"""

import json
import os

import pytest

from harness import MIB, SOURCE_DIR, Connection, Origin, run, wait_until
from harness.namespaces import Namespace

pytestmark = [pytest.mark.long, pytest.mark.skipif(os.geteuid() != 0, reason="it needs root")]

BUILD_PATIENCE = 1800
RELEASE = "bookworm"


def make_base(folder):
    mirror = run("apt-get", "indextargets", "--format", "$(REPO_URI)", f"Codename: {RELEASE}",
                 "Origin: Debian", "Created-By: Packages").stdout.split()[0]
    run("debootstrap", "--variant=minbase", RELEASE, folder, mirror, timeout=BUILD_PATIENCE)
    return folder


@pytest.fixture(scope="module")
def podman(tmp_path_factory):
    """Runs podman on a store of its own, which holds the image "larder"."""
    folder = tmp_path_factory.mktemp("podman")

    def command(*arguments, **options):
        return run("podman", "--root", folder / "store", "--runroot", folder / "run", "--tmpdir",
                   folder / "tmp", "--runtime=runc", "--cgroup-manager=cgroupfs",
                   "--events-backend=none", *arguments, timeout=BUILD_PATIENCE, **options)

    base = os.environ.get("LARDER_DEBIAN_BASE") or make_base(folder / "base")
    run("tar", "-C", base, "-cf", folder / "base.tar", ".", timeout=BUILD_PATIENCE)
    command("import", folder / "base.tar", "localhost/base")
    try:
        command("build", "--format=docker", "--pull-never", "--network=host", "--tag=larder",
                "--build-arg=BASE=localhost/base", "--build-arg=CFLAGS=-O0",
                "--file=contrib/Containerfile", ".", cwd=SOURCE_DIR)
        yield command
    finally:
        command("rmi", "--all", "--force")


@pytest.fixture
def start_container(podman, cleanup, tmp_path):
    """The container "proxy" shares the test's own network, which has nothing but loopback."""
    cleanup.enter_context(Namespace(tmp_path))

    def start(*options):
        podman("run", "--detach", "--name=proxy", "--replace", "--pull=never", "--network=host",
               "--read-only", "--cap-drop=all", "--security-opt=no-new-privileges",
               "--ulimit=nofile=1024", "--ulimit=nproc=1024", *options, "larder")
        wait_until(lambda: is_healthy(podman), "the health check to pass")

    yield start
    print(podman("logs", "proxy", check=False).stderr)
    podman("rm", "--force", "--time=0", "--volumes", "proxy", check=False)


def is_healthy(podman):
    return podman("healthcheck", "run", "proxy", check=False).returncode == 0


def is_hit(page):
    with Connection(3128) as connection:
        response = connection.get(page.url)
    assert response.status == 200
    return response.hit


@pytest.mark.parametrize("user, options", [(3128, []), (54321, ["--user=54321:0"])])
def test_it_caches_unprivileged_and_the_volume_outlasts_it(podman, start_container, cleanup, user,
                                                           options):
    page = cleanup.enter_context(Origin()).serve("/page")
    options = [*options, f"--volume=cache-{user}:/var/cache/larder"]
    start_container(*options)
    assert f"Uid:\t{user}\t" in podman("exec", "proxy", "cat", "/proc/1/status").stdout
    assert [is_hit(page), is_hit(page)] == [False, True]
    wait_until(lambda: page.url in podman("exec", "proxy", "larderctl", "list").stdout, "the page")
    podman("stop", "proxy")
    assert podman("inspect", "--format={{.State.ExitCode}}", "proxy").stdout == "0\n"
    logs = podman("logs", "proxy")
    assert page.url in logs.stdout and "warning" not in logs.stderr

    start_container(*options)
    wait_until(lambda: page.url in podman("exec", "proxy", "larderctl", "list").stdout, "the index")
    assert is_hit(page)


def test_it_follows_limits_variables_and_mounted_files(podman, start_container, tmp_path):
    (tmp_path / "conf.d").mkdir()
    (tmp_path / "conf.d/own.conf").write_text('cache = { size = "1GiB"; policy = "gdsf"; };')
    start_container("--cpus=0.5", f"--memory={200 * MIB}", "--env=LARDER_CACHE_SIZE=3GiB",
                    "--env=LARDER_PRESETS=python", "--env=LARDER_PORT=tcp://127.0.0.1:3128",
                    f"--volume={tmp_path}/conf.d:/etc/larder/conf.d:ro")
    stats = json.loads(podman("exec", "proxy", "larderctl", "stats", "--json").stdout)
    assert stats.get("counters", stats)["workers"] == 1
    settings = podman("exec", "proxy", "larder", "--print-config").stdout
    for line in 'memory = "50MiB"', 'size = "3GiB"', 'policy = "gdsf"':
        assert line in settings
    assert "BEGIN CERTIFICATE" in podman("exec", "proxy", "larderctl", "ca").stdout
    assert "reloaded" in podman("exec", "proxy", "larderctl", "reload").stdout


def test_a_daemon_that_does_not_answer_is_unhealthy(podman, start_container):
    start_container()
    podman("kill", "--signal=STOP", "proxy")
    assert not is_healthy(podman)
    podman("kill", "--signal=CONT", "proxy")
    assert is_healthy(podman)
