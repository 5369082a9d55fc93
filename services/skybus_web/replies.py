"""Response bodies that are built and compressed once, however many clients ask."""

import asyncio
import gzip
import re
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import Generic, TypeVar

import msgspec
import zstandard
from aiohttp import hdrs, web

JSON = "application/json"
SMALLEST_COMPRESSED_BYTES = 512
SMALLEST_THREADED_BYTES = 100_000  # a millisecond of gzip
# Best first. The fastest levels, since most bodies live for a second.
COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "zstd": lambda content: zstandard.compress(content, 1),
    "gzip": lambda content: gzip.compress(content, 1, mtime=0),
}
_REFUSAL = re.compile(r"q=0(\.0*)?")
_T = TypeVar("_T")


def accepted_encodings(request: web.Request) -> list[str]:
    """Those of ours that the client takes, best first."""
    offers = [item.partition(";") for item in request.headers.get(hdrs.ACCEPT_ENCODING, "").lower().split(",")]
    names = {name.strip() for name, _, weight in offers if not _REFUSAL.fullmatch(weight.strip())}
    return [name for name in COMPRESSORS if name in names]


class Body:
    def __init__(self, content: bytes, content_type: str = JSON, headers: Mapping[str, str] | None = None) -> None:
        self.content = content
        self._headers = {"Content-Type": content_type, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
        self._headers.update(headers or {})
        self._compressed: dict[str, bytes] = {}
        self._compressing = asyncio.Lock()

    async def reply(self, request: web.Request) -> web.Response:
        encodings = accepted_encodings(request) if len(self.content) >= SMALLEST_COMPRESSED_BYTES else []
        if not encodings:
            return web.Response(body=self.content, headers=self._headers)
        encoding = next((name for name in encodings if name in self._compressed), encodings[0])
        if encoding not in self._compressed:
            await self._compress(encoding)
        return web.Response(body=self._compressed[encoding], headers={**self._headers, "Content-Encoding": encoding})

    async def _compress(self, encoding: str) -> None:
        compress = COMPRESSORS[encoding]
        async with self._compressing:
            if encoding not in self._compressed:
                large = len(self.content) >= SMALLEST_THREADED_BYTES
                result = await asyncio.to_thread(compress, self.content) if large else compress(self.content)
                self._compressed[encoding] = result


async def json_reply(request: web.Request, value: object) -> web.Response:
    return await Body(msgspec.json.encode(value)).reply(request)


class Recent(Generic[_T]):
    """A value that is made when it is asked for, and then stands for a while."""

    def __init__(self, make: Callable[[], Awaitable[_T]], life_s: float = 1) -> None:
        self._make, self._life_s = make, life_s
        self._made: tuple[float, _T] | None = None
        self._making = asyncio.Lock()

    async def get(self) -> _T:
        async with self._making:
            if self._made is None or time.monotonic() - self._made[0] >= self._life_s:
                value = await self._make()
                self._made = time.monotonic(), value
            return self._made[1]
