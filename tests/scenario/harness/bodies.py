"""Bodies that are the same in every run, and in which a misplaced byte shows."""

import random

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30


def make_body(size, seed=0):
    return random.Random(seed).randbytes(size)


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
