"""A name server (RFC 1035, UDP only) that knows the names that the test gives it, and no others."""

import ipaddress
import random
import socket
import struct
import threading

_TYPE_OF_VERSION = {4: 1, 6: 28}
_NO_ERROR, _SERVER_FAILURE, _NAME_ERROR = 0, 2, 3


class NameServer:
    """It takes a loopback address of its own, well away from where real resolvers listen."""

    def __init__(self, port=0):
        self.queries = []  # the names asked for, once for each record type
        self.failing = False  # answers SERVFAIL
        self.silent = False  # answers nothing
        self._records = {}
        self._stopped = False
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.host = f"127.53.{random.randrange(256)}.{random.randrange(1, 255)}"
        self._socket.bind((self.host, port))
        self.port = self._socket.getsockname()[1]
        self.address = f"{self.host}:{self.port}"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def add(self, name, *addresses, ttl=60):
        """Sets a name's addresses, by default to 127.0.0.1."""
        parsed = [ipaddress.ip_address(address) for address in addresses or ["127.0.0.1"]]
        assert all(address.is_loopback for address in parsed), "tests stay on loopback"
        self._records[name] = (parsed, ttl)

    def remove(self, name):
        del self._records[name]

    def _serve(self):
        while True:
            query, sender = self._socket.recvfrom(4096)
            if self._stopped:
                return
            answer = self._answer(query)
            if not self.silent:
                self._socket.sendto(answer, sender)

    def _answer(self, query):
        labels, position = [], 12
        while length := query[position]:
            labels.append(query[position + 1:position + 1 + length].decode("latin-1"))
            position += 1 + length
        name = ".".join(labels).lower()
        self.queries.append(name)
        (wanted,) = struct.unpack_from("!H", query, position + 1)

        addresses, ttl = self._records.get(name, ([], 0))
        code = _SERVER_FAILURE if self.failing else _NO_ERROR if addresses else _NAME_ERROR
        records = [struct.pack("!HHHIH", 0xC00C, wanted, 1, ttl, len(address.packed))
                   + address.packed for address in addresses
                   if _TYPE_OF_VERSION[address.version] == wanted and code == _NO_ERROR]
        header = query[:2] + struct.pack("!HHHHH", 0x8580 | code, 1, len(records), 0, 0)
        return header + query[12:position + 5] + b"".join(records)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stopped = True
        self._socket.sendto(b"", self._socket.getsockname())
        self._thread.join()
        self._socket.close()
