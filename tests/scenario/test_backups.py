"""The commands of docs/upgrading.md, run as they stand there but for their paths."""

import re

import pytest

from harness import KIB, SOURCE_DIR, make_body, run, wait_until


def commands_under(heading):
    text = (SOURCE_DIR / "docs/upgrading.md").read_text()
    section = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"```sh\n(.*?)```", section, re.S)


def follow(larder, commands):
    places = {"/var/cache/larder": larder.state_dir, "/srv": larder.folder,
              "/etc/larder/larder.conf": larder.config_file, ":3128": f":{larder.port}"}
    service = {"sudo systemctl stop larder": larder.stop,
               "sudo systemctl start larder": larder.start}
    for line in commands.splitlines():
        if line in service:
            service[line]()
        else:
            line = re.sub("|".join(places), lambda place: str(places[place[0]]), line)
            run("sh", "-c", line.removeprefix("sudo "), cwd=larder.folder)


@pytest.fixture
def files(origin):
    return [origin.serve(f"/file[{size}]'s", make_body(size)) for size in (9, 9 * KIB, 900 * KIB)]


def fill(larder, files):
    assert [larder.get(file.url).body for file in files] == [file.body for file in files]
    larder.wait_for_counter("stored_total", len(files))
    larder.ctl("sweep")  # which waits for the disk


def assert_all_hit(larder, files):
    for file in files:
        response = larder.get(file.url)
        assert response.hit and response.body == file.body


def test_a_backup_of_a_running_daemon_is_restored(start_larder, files):
    larder = start_larder({"https": {"inspect": ["secure.test"]}})
    back_up, restore = commands_under("Backing up")
    fill(larder, files)
    certificate = larder.ctl("ca").stdout
    wait_until((larder.state_dir / "lifetime.json").exists)  # or cp may meet it half made
    follow(larder, back_up)
    larder.ctl("purge", "*")
    follow(larder, restore)
    assert_all_hit(larder, files)
    assert larder.ctl("ca").stdout == certificate


def test_a_cache_is_moved(larder, files):
    fill(larder, files)
    follow(larder, *commands_under("Moving"))
    assert (larder.folder / "larder/control.sock").exists()
    assert_all_hit(larder, files)


def test_a_cache_is_warmed(larder, files):
    (larder.folder / "urls.txt").write_text("".join(f"{file.url}\n" for file in files))
    follow(larder, *commands_under("Warming"))
    assert_all_hit(larder, files)
