"""Bodies that are the same in every run, and in which a misplaced byte shows."""

import functools
import random

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30


def _generate(size, seed):
    return random.Random(seed).randbytes(size)


_generate_once = functools.lru_cache(maxsize=64)(_generate)


def make_body(size, seed=0):
    """The rows of a table mostly want the same bodies, so the latest are kept."""
    return (_generate_once if size <= 16 * MIB else _generate)(size, seed)


class HugeBody:
    """Has a length and can be sliced like bytes, yet takes no memory."""

    _PERIOD = 1_000_003  # a prime, so that an offset wrong by a power of two gives other bytes

    def __init__(self, size, seed=0):
        self._size = size
        self._pattern = make_body(self._PERIOD, seed)

    def __len__(self):
        return self._size

    def __getitem__(self, span):
        start, end, _ = span.indices(self._size)
        pieces = []
        while start < end:
            offset = start % self._PERIOD
            pieces.append(self._pattern[offset:offset + end - start])
            start += len(pieces[-1])
        return b"".join(pieces)
