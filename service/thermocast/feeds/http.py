"""One bounded HTTP request. No error names more of a URL than its host, so none leaks a secret."""

import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from types import TracebackType
from typing import Self

import aiohttp
from yarl import URL

from thermocast import __version__
from thermocast.limits import MAX_REPLY_BYTES, MAX_REPLY_VALUES

_HEADERS = {
    "User-Agent": f"thermocast/{__version__} (thermospheric density nowcasts)",
    "Accept": "*/*",
    "Accept-Encoding": "gzip",
}
_GZIP_WBITS = 16 + zlib.MAX_WBITS
_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


class FetchError(Exception):
    """No whole reply arrived. `sent` is false if the request cannot have reached the server."""

    def __init__(self, reason: str, *, sent: bool = True, received_bytes: int = 0) -> None:
        super().__init__(reason)
        self.sent = sent
        self.received_bytes = received_bytes


@dataclass(frozen=True)
class Reply:
    """A whole reply, decompressed. `validators` are the headers that ask for it conditionally."""

    status: int
    body: bytes
    validators: Mapping[str, str]
    challenged: bool
    retry_after_s: float

    def refusal(self) -> str:
        """Why this reply is not the data, in words."""
        if self.challenged:
            return f"HTTP {self.status}: a firewall challenge instead of the data"
        if self.status in (404, 410):
            return f"HTTP {self.status}: the file is not there; the provider may have retired it"
        if 300 <= self.status < 400:
            return f"HTTP {self.status}: a redirect, which is not followed; check the base URL"
        return f"HTTP {self.status}"


class Client:
    """Requests to one provider. Redirects are not followed: CelesTrak counts them against us."""

    def __init__(self, base_url: str, timeout_s: float) -> None:
        self._base = URL(base_url)
        self._timeout_s = timeout_s
        self.host = self._base.host or "the server"

    async def __aenter__(self) -> Self:
        self._session = aiohttp.ClientSession(
            headers=_HEADERS,
            # Connecting gives up first, so we can tell that a request was never sent.
            timeout=aiohttp.ClientTimeout(total=self._timeout_s, connect=self._timeout_s / 2),
            connector=aiohttp.TCPConnector(force_close=True),
            middlewares=(_without_retry,),
            auto_decompress=False,
            cookie_jar=aiohttp.CookieJar(unsafe=True),  # needed for a server given as an IP address
            trust_env=self.host not in ("127.0.0.1", "::1", "localhost"),
        )
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        await self._session.close()

    async def get(
        self,
        path: str,
        query: Mapping[str, str] | None = None,
        validators: Mapping[str, str] | None = None,
    ) -> Reply:
        """The reply, whatever its status. Raises FetchError if there is no whole one."""
        return await self._exchange("GET", self._url(path).with_query(query), validators, None)

    async def post(self, path: str, form: Mapping[str, str]) -> Reply:
        """Like `get`. A cookie that the reply sets goes with the later requests."""
        return await self._exchange("POST", self._url(path), None, form)

    def _url(self, path: str) -> URL:
        return self._base.with_path(f"{self._base.path.rstrip('/')}/{path}")

    async def _exchange(
        self,
        method: str,
        url: URL,
        headers: Mapping[str, str] | None,
        form: Mapping[str, str] | None,
    ) -> Reply:
        body = bytearray()
        try:
            async with self._session.request(
                method, url, headers=headers, data=form, allow_redirects=False
            ) as reply:
                await _read_into(body, reply)
                return _whole(reply, bytes(body))
        except (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError) as error:
            raise FetchError(f"cannot reach {self.host}: {_cause(error)}", sent=False) from None
        except TimeoutError:
            reason = f"no whole reply from {self.host} within {self._timeout_s:g} s"
        except _TooLargeError as error:
            reason = str(error)
        except zlib.error:
            reason = "the reply's gzip stream is cut off or broken"
        except Exception as error:  # aiohttp's parsers raise errors of their own kinds too
            reason = f"the exchange with {self.host} broke off: {_cause(error)}"
        raise FetchError(reason, received_bytes=len(body))


class _TooLargeError(Exception):
    pass


async def _without_retry(
    request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
) -> aiohttp.ClientResponse:
    """After these errors aiohttp would send the request again, at once and unrecorded."""
    try:
        return await send(request)
    except aiohttp.ClientConnectorError:
        raise
    except (aiohttp.ServerDisconnectedError, aiohttp.ClientOSError):
        raise aiohttp.ClientPayloadError from None


async def _read_into(body: bytearray, reply: aiohttp.ClientResponse) -> None:
    gzipped = reply.headers.get("Content-Encoding", "").lower() == "gzip"
    inflater = zlib.decompressobj(_GZIP_WBITS)
    wire_bytes = values = 0
    async for chunk in reply.content.iter_chunked(2**16):
        wire_bytes += len(chunk)
        plain = inflater.decompress(chunk, MAX_REPLY_BYTES + 1 - len(body)) if gzipped else chunk
        if max(wire_bytes, len(body) + len(plain)) > MAX_REPLY_BYTES:
            raise _TooLargeError(f"the reply is larger than {MAX_REPLY_BYTES // 2**20} MiB")
        # A parsed value takes thirty times the memory of its shortest text.
        values += len(plain) - len(plain.translate(None, b",[{\n\r"))
        if values > MAX_REPLY_VALUES:
            raise _TooLargeError(f"the reply holds more than {MAX_REPLY_VALUES:,} values")
        body += plain
    if gzipped and wire_bytes and not inflater.eof:
        raise zlib.error


def _whole(reply: aiohttp.ClientResponse, body: bytes) -> Reply:
    headers = reply.headers
    retry_after = headers.get("Retry-After", "")
    return Reply(
        status=reply.status,
        body=body,
        validators={
            ask: headers[given]
            for given, ask in _VALIDATORS.items()
            if given in headers and headers[given].isascii() and headers[given].isprintable()
        },
        challenged="x-amzn-waf-action" in headers,
        retry_after_s=float(retry_after) if retry_after.isdecimal() else 0.0,
    )


def _cause(error: Exception) -> str:
    # aiohttp's own messages can hold the whole URL, and a path can hold a token.
    if isinstance(error, aiohttp.ClientSSLError):
        return "TLS failed, or its certificate is not trusted"
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        return "its name does not resolve"
    if isinstance(error, TimeoutError):
        return "it does not answer"
    if isinstance(error, aiohttp.ClientPayloadError):
        return "the connection closed early"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return type(error).__name__
