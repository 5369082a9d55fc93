"""Static files: the page's own, and a user's copy of tar1090."""

import asyncio
import hashlib
import mimetypes
from collections.abc import Mapping
from pathlib import Path

from aiohttp import hdrs, web

from skybus.errors import UsageError
from skybus_web.replies import Body

STATIC = Path(__file__).parent / "static"
# Should markup ever get into the page, it can neither run nor fetch a script. Tiles may come from anywhere.
PAGE_POLICY = {"Content-Security-Policy": "default-src 'self'; img-src 'self' https: http:; base-uri 'none'"}
GZIP_MAGIC = b"\x1f\x8b"
_TYPES = {".js": "text/javascript", ".html": "text/html; charset=utf-8"}  # whatever this system's table says


def _content_type(path: Path) -> str:
    return _TYPES.get(path.suffix) or mimetypes.guess_type(path.name)[0] or "application/octet-stream"


class Page:
    """Each file is read and compressed at its first request."""

    def __init__(self) -> None:
        self._paths = {path.relative_to(STATIC).as_posix(): path for path in STATIC.rglob("*") if path.is_file()}
        self._loaded: dict[str, tuple[str, Body]] = {}

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/", self.serve), web.get("/static/{name:.+}", self.serve)]

    async def serve(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._paths:
            raise web.HTTPNotFound
        if name not in self._loaded:
            content = self._paths[name].read_bytes()
            tag = f'W/"{hashlib.blake2b(content, digest_size=8).hexdigest()}"'
            self._loaded[name] = tag, Body(content, _content_type(self._paths[name]), {"ETag": tag, **PAGE_POLICY})
        tag, body = self._loaded[name]
        if tag in request.headers.get(hdrs.IF_NONE_MATCH, ""):
            return web.Response(status=304, headers={"ETag": tag})
        return await body.reply(request)


class Tar1090:
    """Takes tar1090's repository, or the html directory of it or of an installation."""

    def __init__(self, directory: Path) -> None:
        roots = [root for root in (directory / "html", directory) if (root / "index.html").is_file()]
        if not roots:
            raise UsageError(f"{directory} (--tar1090) has no index.html or html/index.html; give a copy of tar1090")
        self._root = roots[0].resolve()

    def routes(self, prefix: str) -> list[web.RouteDef]:
        async def add_slash(request: web.Request) -> web.Response:
            query = request.rel_url.raw_query_string
            return web.Response(status=308, headers={"Location": f".{prefix}/{'?' if query else ''}{query}"})

        return [web.get(prefix, add_slash), web.get(f"{prefix}/{{name:.*}}", self.serve)]

    async def serve(self, request: web.Request) -> web.FileResponse:
        found = await asyncio.to_thread(self._find, request.match_info["name"] or "index.html")
        if found is None:
            raise web.HTTPNotFound
        return web.FileResponse(found[0], headers=found[1])

    def _find(self, name: str) -> tuple[Path, Mapping[str, str]] | None:
        try:
            path = (self._root / name).resolve()
            if any(part.startswith(".") for part in path.relative_to(self._root).parts) or not path.is_file():
                return None
            with path.open("rb") as file:
                # Its aircraft database is gzipped files named .js, which its web server must declare as such.
                gzipped = path.suffix == ".js" and file.read(len(GZIP_MAGIC)) == GZIP_MAGIC
        except (OSError, ValueError, RuntimeError):
            return None
        return path, {"Content-Type": _content_type(path), **({"Content-Encoding": "gzip"} if gzipped else {})}
