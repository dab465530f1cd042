"""HTTP/1 on a socket, read strictly: whatever Larder writes must be beyond dispute."""

import email.utils
import re
import select
import socket
import struct
import time

TOKEN = r"[-!#$%&'*+.^_`|~0-9A-Za-z]+"
_FIELD_LINE = re.compile(rf"({TOKEN}):[ \t]*([\t\x20-\x7e\x80-\xff]*?)[ \t]*")


class Broken(ConnectionError):
    """The connection ended before the message did, in a way that any client can see."""


def http_date(seconds_from_now=0):
    return email.utils.formatdate(time.time() + seconds_from_now, usegmt=True)


def as_bytes(data):
    return data.encode("latin-1") if isinstance(data, str) else data


def encode_chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


class Headers:
    """Field lines in order. Names match in any case, and repeated lines read as one list."""

    def __init__(self, fields=None):
        pairs = fields.items() if hasattr(fields, "items") else fields or ()
        self._lines = [(name, str(value)) for name, value in pairs if value is not None]
        self._values = {}
        for name, value in self._lines:
            self._values.setdefault(name.lower(), []).append(value)

    @classmethod
    def with_defaults(cls, defaults, fields):
        """`fields` is a dict or a list of pairs. A value of None in it removes a default."""
        pairs = list(fields.items() if hasattr(fields, "items") else fields or ())
        given = {name.lower() for name, _ in pairs}
        return cls([pair for pair in defaults.items() if pair[0].lower() not in given] + pairs)

    def items(self):
        return list(self._lines)

    def get_all(self, name):
        return list(self._values.get(name.lower(), ()))

    def get(self, name, default=None):
        return ", ".join(self._values[name.lower()]) if name in self else default

    def members(self, name):
        return [member.strip().lower() for member in self.get(name, "").split(",")]

    def encode(self, start_line):
        lines = [start_line] + [f"{name}: {value}" for name, value in self._lines]
        return as_bytes("\r\n".join(lines) + "\r\n\r\n")

    def __contains__(self, name):
        return name.lower() in self._values

    def __getitem__(self, name):
        assert name in self, f"no {name} in {self}"
        return self.get(name)

    def __repr__(self):
        return repr(self._lines)


class Wire:
    """One end of a connection."""

    def __init__(self, connected):
        self.socket = connected
        self._unread = b""

    def send(self, data):
        self.socket.sendall(as_bytes(data))

    def receive(self, limit=1 << 18):
        """The next bytes to arrive, or b"" when the peer has closed."""
        if not self._unread:
            return self.socket.recv(min(limit, 1 << 18))
        data, self._unread = self._unread[:limit], self._unread[limit:]
        return data

    def receive_exactly(self, count):
        return b"".join(self._counted_pieces(count))

    def receive_all(self):
        return b"".join(iter(self.receive, b""))

    def is_closed_by_peer(self):
        """Waits for the next event: True for a close or a reset, False for more bytes."""
        try:
            return self.receive() == b""
        except ConnectionResetError:
            return True

    def peer_has_left(self):
        """Does not wait or read, so another thread may be using the connection."""
        if (descriptor := self.socket.fileno()) < 0:
            return True
        poll = select.poll()
        poll.register(descriptor, select.POLLRDHUP)
        return bool(poll.poll(0))

    def half_close(self):
        self.socket.shutdown(socket.SHUT_WR)

    def close(self):
        self.socket.close()

    def reset(self):
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def read_head(self):
        """Returns the start line and the Headers."""
        start_line, fields = self._read_line(), []
        while line := self._read_line():
            match = _FIELD_LINE.fullmatch(line)
            assert match, f"malformed field line {line!r}"
            fields.append(match.groups())
        headers = Headers(fields)
        assert not ("Content-Length" in headers and "Transfer-Encoding" in headers), headers
        assert headers.get("Transfer-Encoding", "chunked") == "chunked", headers
        assert re.fullmatch("[0-9]+", headers.get("Content-Length", "0")), headers
        return start_line, headers

    def body_pieces(self, headers, until_close):
        """Yields a body as it arrives. Raises a ConnectionError if it is cut short."""
        if "Transfer-Encoding" in headers:
            yield from self._chunked_pieces()
        elif "Content-Length" in headers:
            yield from self._counted_pieces(int(headers["Content-Length"]))
        elif until_close:
            yield from iter(self.receive, b"")

    def _read_line(self):
        while b"\n" not in self._unread:
            if not (data := self.socket.recv(1 << 16)):
                raise Broken(f"closed in the middle of a line, after {self._unread[:80]!r}")
            self._unread += data
        line, _, self._unread = self._unread.partition(b"\n")
        assert line.endswith(b"\r"), f"line without CR: {line[:80]!r}"
        return line[:-1].decode("latin-1")

    def _counted_pieces(self, count):
        while count > 0:
            if not (piece := self.receive(count)):
                raise Broken(f"closed with {count} bytes to come")
            count -= len(piece)
            yield piece

    def _chunked_pieces(self):
        while True:
            line = self._read_line()
            assert re.fullmatch("[0-9a-fA-F]+", line), f"malformed chunk size {line[:80]!r}"
            yield from self._counted_pieces(int(line, 16))
            assert self._read_line() == "", "no CRLF after a chunk"
            if int(line, 16) == 0:
                return
