"""A file on an origin, with validators and ranges, that can be made to stall or break."""

import re

from .messages import Headers, as_bytes, http_date
from .waiting import Gate

_PIECE = 1 << 18


class Resource:
    """`headers` add to or replace Cache-Control, ETag and Content-Type; None removes one."""

    def __init__(self, url, body, headers=None, ranges=True, chunked=False):
        self.url = url
        self.headers = dict(headers or {})
        self.ranges = ranges
        self.chunked = chunked
        self.honours_if_range = True
        self.cut_at = None  # the connection is closed at this offset in the body
        self._current = (as_bytes(body), 1)
        self._head_gate = None
        self._body_gates = {}

    @property
    def body(self):
        return self._current[0]

    @property
    def etag(self):
        return self._fields(self._current[1]).get("ETag")

    def change(self, body):
        """Publishes a new version, with a new ETag. Responses under way keep the old one."""
        self._current = (as_bytes(body), self._current[1] + 1)

    def hold_head(self):
        """Responses wait at the returned Gate before their head."""
        self._head_gate = Gate()
        return self._head_gate

    def hold_body(self, offset):
        """Responses wait at the returned Gate before the byte at this offset in the file."""
        self._body_gates[offset] = Gate()
        return self._body_gates[offset]

    def __call__(self, request):
        request.read_body()
        if self._head_gate:
            self._head_gate.wait()
        body, version = self._current
        fields = self._fields(version)
        if _is_not_modified(request.headers, fields):
            return request.respond(304, fields)
        span = self._span(request, fields, len(body))
        start, end = span or (0, len(body))
        if span and start >= end:
            return request.respond(416, {"Content-Range": f"bytes */{len(body)}"})
        framing = {
            "Transfer-Encoding": "chunked" if self.chunked else None,
            "Content-Length": None if self.chunked else end - start,
            "Content-Range": span and f"bytes {start}-{end - 1}/{len(body)}",
        }
        request.send_head(206 if span else 200, fields.items() + list(framing.items()))
        if request.method != "HEAD":
            self._send(request, body, start, end)

    def _fields(self, version):
        return Headers.with_defaults({
            "Date": http_date(),
            "Cache-Control": "max-age=3600",
            "ETag": f'"v{version}"',
            "Content-Type": "application/octet-stream",
            "Accept-Ranges": "bytes" if self.ranges else None,
        }, self.headers)

    def _span(self, request, fields, length):
        """None for the whole file, which is also the answer to several ranges."""
        match = re.fullmatch(r"bytes=(\d*)-(\d*)", request.headers.get("Range", ""))
        if not (match and self.ranges and request.method == "GET"):
            return None
        condition = self.honours_if_range and request.headers.get("If-Range")
        validators = (fields.get("ETag"), fields.get("Last-Modified"))
        if condition and (condition.startswith("W/") or condition not in validators):
            return None
        if not match[1]:
            return max(length - int(match[2]), 0), length
        return int(match[1]), min(int(match[2] or length) + 1, length)

    def _send(self, request, body, position, end):
        send = request.send_chunk if self.chunked else request.send_body
        cut_at = self.cut_at
        while position < end:
            if position in self._body_gates:
                self._body_gates[position].wait()
            if position == cut_at:
                return request.wire.close()
            stops = (position + _PIECE, end, cut_at or 0, *self._body_gates)
            stop = min(stop for stop in stops if stop > position)
            send(body[position:stop])
            position = stop
        if self.chunked:
            send(b"")


def _is_not_modified(asked, fields):
    if "If-None-Match" in asked:
        tags = [tag.strip().removeprefix("W/") for tag in asked["If-None-Match"].split(",")]
        return fields.get("ETag", "").removeprefix("W/") in tags
    return asked.get("If-Modified-Since", "") == fields.get("Last-Modified")
