"""Replies: ready-made bodies that compress and revalidate, errors, and the headers on them all."""

import gzip
import hashlib
from dataclasses import dataclass
from typing import Self

import orjson
from aiohttp import web

JSON = "application/json"

_MIN_COMPRESSED_BYTES = 1024

COMMON_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
    "Server": "thermocast",
}


class RefusalError(Exception):
    """Ends a request with an error reply."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


@dataclass(frozen=True)
class Body:
    """A reply that is made once, off the event loop, and sent many times."""

    content: bytes
    compressed: bytes | None
    content_type: str
    tag: str

    @classmethod
    def of(cls, content: bytes, content_type: str) -> Self:
        """Compresses `content` if that pays."""
        worth_it = len(content) >= _MIN_COMPRESSED_BYTES
        compressed = gzip.compress(content, compresslevel=3) if worth_it else None
        tag = hashlib.blake2b(content, digest_size=12).hexdigest()
        return cls(content, compressed, content_type, tag)

    @classmethod
    def of_json(cls, value: object) -> Self:
        """Arrays become lists, and a number that is not finite becomes null."""
        return cls.of(orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY), JSON)

    def reply(self, request: web.Request) -> web.Response:
        """The body, or 304 if the client has it already."""
        headers = {"ETag": f'W/"{self.tag}"', "Vary": "Accept-Encoding"}
        if any(known.value == self.tag for known in request.if_none_match or ()):
            return web.Response(status=304, headers=headers)
        headers["Content-Type"] = self.content_type
        if self.compressed and "gzip" in request.headers.get("Accept-Encoding", ""):
            headers["Content-Encoding"] = "gzip"
            return web.Response(body=self.compressed, headers=headers)
        return web.Response(body=self.content, headers=headers)


def json_reply(value: object, status: int = 200) -> web.Response:
    """For a value that is small enough to render on the event loop."""
    return web.Response(body=orjson.dumps(value), status=status, content_type=JSON)


def error_reply(status: int, cause: str) -> web.Response:
    """Every error has this one shape."""
    return json_reply({"error": cause}, status)
