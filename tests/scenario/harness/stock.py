"""Putting objects in the spool, and looking at what it holds."""

ONLY_IF_CACHED = {"Cache-Control": "only-if-cached"}


def store(larder, files):
    """Fetches the Resources, and waits until the spool has written what it takes of them."""
    for file in files:
        assert larder.get(file.url).body == file.body, file.url
    settle(larder)


def settle(larder):
    larder.ask("why", "http://nothing.test/")  # its answer waits for the spool's queue


def is_cached(larder, file):
    response = larder.get(file.url, ONLY_IF_CACHED)
    assert response.status == 504 or response.body == file.body, file.url
    return response.status == 200


def state_files(larder):
    """Without the one that is there only while the lifetime totals are being replaced."""
    return sorted(path for path in larder.state_dir.rglob("*")
                  if path.is_file() and path.name != "lifetime.part")


def locate(larder, wanted):
    """The one file of the state directory that holds these bytes, and their offset in it."""
    offsets = {path: path.read_bytes().find(wanted) for path in state_files(larder)}
    (found,) = [(path, offset) for path, offset in offsets.items() if offset >= 0]
    return found
