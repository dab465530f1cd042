"""Daemons with several disks."""


def use_disks(larder, sizes):
    """`sizes` is by the disk's number. They lie in the state folder, which is itself disk 0."""
    larder.configure({"cache": {"disks": [{"path": disk_path(larder, number), "size": size}
                                          for number, size in sizes.items()] or None}})
    return larder


def disk_path(larder, number):
    return larder.state_dir / f"disk{number}" if number else larder.state_dir


def starter(make_larder, layout):
    """A start_larder() for "one disk" or "two disks". Two share `cache.size`, given in MiB."""
    def start(settings=None, **options):
        larder = make_larder(settings, **options)
        half = f"{int(larder.settings['cache']['size'].removesuffix('MiB')) // 2}MiB"
        return use_disks(larder, {"one disk": {}, "two disks": {1: half, 2: half}}[layout]).start()

    return start
