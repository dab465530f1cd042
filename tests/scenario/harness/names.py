"""A name server (RFC 1035) that knows the names that the test gives it, and no others."""

import ipaddress
import random
import socket
import struct
import threading

_ALIAS, _TYPE_OF_VERSION = 5, {4: 1, 6: 28}
_NO_ERROR, _SERVER_FAILURE, _NAME_ERROR = 0, 2, 3
_REPLY, _TRUNCATED = 0x8580, 0x0200
_DATAGRAM_LIMIT = 512
_THE_QUESTIONS_NAME = b"\xc0\x0c"


def _encode(name):
    return b"".join(bytes([len(label)]) + label for label in name.encode().split(b".")) + b"\0"


def _record(owner, kind, ttl, data):
    return owner + struct.pack("!HHIH", kind, 1, ttl, len(data)) + data


class NameServer:
    """By default it takes a loopback address of its own, away from where real resolvers listen."""

    def __init__(self, port=0, host=None, tcp=False):
        self.queries = []  # the names asked for, once for each record type
        self.ports = []  # those that the queries over UDP came from
        # Each of these two is True, False, or a function of a name and an IP version.
        self.failing = False  # answers SERVFAIL
        self.silent = False  # answers nothing
        self.delay = 0  # seconds before an answer over UDP
        self._records, self._aliases = {}, {}
        self._stopped = threading.Event()
        self._threads = []
        self.host = host or f"127.53.{random.randrange(256)}.{random.randrange(1, 255)}"
        family, *_, address = socket.getaddrinfo(self.host, port, flags=socket.AI_NUMERICHOST)[0]
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.bind(address)
        self.port = self._socket.getsockname()[1]
        self.address = f"{self.host}:{self.port}"
        self._listener = tcp and socket.create_server(self._socket.getsockname(), family=family)
        self._start(self._serve_datagrams)
        if tcp:
            self._start(self._serve_connections)

    def add(self, name, *addresses, ttl=60):
        """Sets a name's addresses, by default to 127.0.0.1."""
        parsed = [ipaddress.ip_address(address) for address in addresses or ["127.0.0.1"]]
        assert all(address.is_loopback for address in parsed), "tests stay on loopback"
        self._records[name] = (parsed, ttl)

    def add_alias(self, name, target):
        self._aliases[name] = target

    def remove(self, name):
        del self._records[name]

    def _start(self, function, *arguments):
        thread = threading.Thread(target=function, args=arguments, daemon=True)
        thread.start()
        self._threads.append(thread)

    def _serve_datagrams(self):
        while True:
            query, sender = self._socket.recvfrom(4096)
            if self._stopped.is_set():
                return
            self.ports.append(sender[1])
            answer = self._answer(query, _DATAGRAM_LIMIT)
            if answer and self.delay:
                self._start(self._send_later, answer, sender, self.delay)
            elif answer:
                self._socket.sendto(answer, sender)

    def _send_later(self, answer, receiver, delay):
        if not self._stopped.wait(delay):
            self._socket.sendto(answer, receiver)

    def _serve_connections(self):
        while not self._stopped.is_set():
            try:
                with self._listener.accept()[0] as connection, connection.makefile("rb") as stream:
                    while length := stream.read(2):
                        answer = self._answer(stream.read(int.from_bytes(length, "big")), 65535)
                        if answer:
                            connection.sendall(struct.pack("!H", len(answer)) + answer)
            except OSError:
                continue  # the client has left, or the listener was shut down

    def _answer(self, query, limit):
        labels, position = [], 12
        while length := query[position]:
            labels.append(query[position + 1:position + 1 + length].decode("latin-1"))
            position += 1 + length
        name = ".".join(labels).lower()
        question = query[12:position + 5]
        version = 6 if struct.unpack("!HH", question[-4:])[0] == _TYPE_OF_VERSION[6] else 4
        silent, failing = (state(name, version) if callable(state) else state
                           for state in (self.silent, self.failing))
        self.queries.append(name)
        if silent:
            return None
        flags, records = (_SERVER_FAILURE, []) if failing else self._look_up(name, version)
        if 12 + len(question) + sum(map(len, records)) > limit:
            flags, records = _TRUNCATED, []
        header = query[:2] + struct.pack("!HHHHH", _REPLY | flags, 1, len(records), 0, 0)
        return header + question + b"".join(records)

    def _look_up(self, name, version):
        owner, records = _THE_QUESTIONS_NAME, []
        if name in self._aliases:
            name = self._aliases[name]
            records.append(_record(owner, _ALIAS, 60, _encode(name)))
            owner = _encode(name)
        addresses, ttl = self._records.get(name, ([], 0))
        records += [_record(owner, _TYPE_OF_VERSION[version], ttl, address.packed)
                    for address in addresses if address.version == version]
        return _NO_ERROR if addresses else _NAME_ERROR, records

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stopped.set()
        self._socket.sendto(b"", self._socket.getsockname())
        if self._listener:
            self._listener.shutdown(socket.SHUT_RDWR)
        for thread in self._threads:
            thread.join()
        self._socket.close()
        if self._listener:
            self._listener.close()
