"""Installed in each way, into a scratch root, Larder caches with no source tree in sight."""

import os
import shutil

import pytest

from harness import BUILD_DIR, SOURCE_DIR, run

pytestmark = pytest.mark.long

BUILD_PATIENCE = 1800


def assert_caches(larder, origin, prefix, *arguments):
    larder.command = ["env", "--chdir=/", prefix / "sbin/larder", "-c", larder.config_file,
                      *arguments]
    page = origin.serve("/page")
    larder.start()
    assert [larder.get(page.url).hit for _ in range(2)] == [False, True]
    assert "<html" in larder.get("/").text
    larder.wait_for_log(2)
    assert page.url in run(prefix / "bin/larderctl", "-c", larder.config_file, "list").stdout
    assert "gdsf" in run(prefix / "bin/larder-sim", larder.log_file).stdout
    for file in ("man5/larder.conf.5", "man8/larder.8", "man8/larderctl.8", "man1/larder-sim.1"):
        assert list((prefix / "share/man").glob(file + "*")), file
    assert (prefix / "share/bash-completion/completions/larderctl").is_file()


def install_and_remove(source, prefix):
    (source / "build").mkdir()
    for command in (["sh", "../configure", "--enable-werror", f"--prefix={prefix}"],
                    ["make", f"-j{os.cpu_count()}", "install"]):
        run(*command, cwd=source / "build", timeout=BUILD_PATIENCE)
    shutil.rmtree(source)
    run(prefix / "sbin/larder", "--check", "--set", f"include={prefix}/etc/larder/rules/*.conf")


def test_from_the_debian_package(make_larder, origin, tmp_path):
    built = run(SOURCE_DIR / "contrib/build-deb", tmp_path, timeout=BUILD_PATIENCE)
    (package,) = tmp_path.glob("larder_*.deb")
    assert str(package) in built.stdout.split()
    run("lintian", "--fail-on=error", package, timeout=BUILD_PATIENCE)
    root = tmp_path / "root"
    run("dpkg-deb", "--raw-extract", package, root)
    for file in ("lib/systemd/system/larder.service", "lib/systemd/system/larder.socket",
                 "usr/lib/sysusers.d/larder.conf", "etc/logrotate.d/larder"):
        assert (root / file).is_file(), file
    assert "/etc/larder/larder.conf" in (root / "DEBIAN/conffiles").read_text()

    packaged = root / "etc/larder/larder.conf"
    settings = run(root / "usr/sbin/larder", "-c", packaged, "--print-config").stdout
    for line in ('access = "/var/log/larder/access.log";', 'user = "larder";',
                 'state_dir = "/var/cache/larder";'):
        assert line in settings

    # The test's own ports and folders, over the packaged settings.
    larder = make_larder({"user": ""})
    own = larder.config_file.rename(larder.folder / "own.conf")
    larder.config_file.write_text(f'include = ["{packaged}", "{own}"];')
    assert_caches(larder, origin, root / "usr")


def test_from_the_tarball(make_larder, origin, tmp_path):
    run("make", "-C", BUILD_DIR, "dist", "distdir=larder-test", timeout=BUILD_PATIENCE)
    run("tar", "-xf", shutil.move(BUILD_DIR / "larder-test.tar.gz", tmp_path), cwd=tmp_path)
    install_and_remove(tmp_path / "larder-test", tmp_path / "prefix")
    assert_caches(make_larder(), origin, tmp_path / "prefix")


@pytest.mark.skipif(not (SOURCE_DIR / ".git").exists(), reason="this tree is not a git clone")
def test_from_a_clone(make_larder, origin, tmp_path):
    run("git", "clone", SOURCE_DIR, tmp_path / "clone")
    run("autoreconf", "--install", cwd=tmp_path / "clone", timeout=BUILD_PATIENCE)
    install_and_remove(tmp_path / "clone", tmp_path / "prefix")
    assert_caches(make_larder(), origin, tmp_path / "prefix")
