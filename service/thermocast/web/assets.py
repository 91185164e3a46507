"""The dashboard's files. They are read once, so no request's path ever reaches the disk."""

import asyncio
from pathlib import Path

from aiohttp import web

from thermocast.web.replies import JSON, Body

_FOLDER = Path(__file__).parent / "static"

# Not from `mimetypes`: some systems call JavaScript plain text, and browsers then refuse it.
_CONTENT_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".json": JSON,
    ".svg": "image/svg+xml",
    ".txt": "text/plain; charset=utf-8",
}


class Assets:
    """The handler of / and /static/."""

    def __init__(self) -> None:
        self._bodies: dict[str, Body] = {}

    def routes(self) -> list[web.RouteDef]:
        """The page, and what it loads."""
        return [web.get("/", self._file), web.get("/static/{name:.+}", self._file)]

    async def _file(self, request: web.Request) -> web.Response:
        if not self._bodies:
            self._bodies = await asyncio.to_thread(_read_all)
        body = self._bodies.get(request.match_info.get("name", "index.html"))
        if body is None:
            raise web.HTTPNotFound
        return body.reply(request)


def _read_all() -> dict[str, Body]:
    return {
        path.relative_to(_FOLDER).as_posix(): Body.of(
            path.read_bytes(), _CONTENT_TYPES[path.suffix]
        )
        for path in _FOLDER.rglob("*")
        if path.suffix in _CONTENT_TYPES
    }
