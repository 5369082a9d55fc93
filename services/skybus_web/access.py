"""The optional token: as a bearer token for programs, and through a form or a link for browsers."""

import hashlib
import hmac

from aiohttp import hdrs, web

from skybus.errors import UsageError
from skybus.runtime.monitor import Monitor
from skybus.runtime.secrets import read_secret
from skybus_web.settings import WebSettings

OPEN_PATHS = ("/healthz", "/readyz")
COOKIE = "skybus_access"  # as the first release named it
COOKIE_LIFE_S = 30 * 24 * 3600
MAX_FORM_BYTES = 4096
# Complete in itself, since the page's styles are guarded too.
FORM = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Skybus</title>
<style>
  body { display: grid; place-content: center; height: 100vh; margin: 0; background: #10161f; color: #dfe6ee;
         font: 15px system-ui, sans-serif; color-scheme: dark }
  input, button { font: inherit; padding: 8px 12px; border: 1px solid #34425a; border-radius: 6px }
</style>
<main>
<h1>Skybus</h1>
<p>%s</p>
<form method="post">
  <input name="token" type="password" aria-label="Token" placeholder="Token" autofocus required> <button>Open</button>
</form>
</main>
</html>
"""


def token_of(settings: WebSettings) -> str | None:
    if settings.token is not None and settings.token_file is not None:
        raise UsageError("give --token or --token-file, not both")
    if settings.token_file is not None:
        token = read_secret(settings.token_file, "--token-file").strip()
    elif settings.token is not None:
        token = settings.token.get_secret_value().strip()
    else:
        return None
    if not token:
        raise UsageError("the token is empty (--token or --token-file); leave the option out to serve without one")
    return token


def _digest(token: str) -> str:
    """What the cookie holds, so that a browser does not store the token itself."""
    return hmac.new(token.encode(errors="replace"), b"skybus access", hashlib.sha256).hexdigest()


class Gate:
    def __init__(self, token: str, monitor: Monitor) -> None:
        self._expected, self._monitor = _digest(token), monitor
        # Browsers share a host's cookies between its ports, so each token has a cookie of its own.
        self._cookie = f"{COOKIE}_{hashlib.sha256(self._expected.encode()).hexdigest()[:8]}"

    async def refusal(self, request: web.Request) -> web.Response | None:
        """None lets the request in. Anything else is its answer."""
        if request.path in OPEN_PATHS:
            return None
        scheme, _, bearer = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
        if scheme.lower() == "bearer" and self._opens(_digest(bearer.strip())):
            return None
        browsing = "text/html" in request.headers.get(hdrs.ACCEPT, "")
        offered = request.query.get("token") or await _posted_token(request)
        if offered is not None and self._opens(_digest(offered.strip())):
            return self._admit(request) if browsing else None
        if any(self._opens(request.cookies.get(name, "")) for name in (self._cookie, COOKIE)):
            return None
        self._monitor.count("refused:token")
        headers = {"WWW-Authenticate": 'Bearer realm="Skybus"', "Cache-Control": "no-store"}
        if not browsing:
            return web.Response(status=401, text="send the token as Authorization: Bearer TOKEN\n", headers=headers)
        note = "This map needs its access token." if offered is None else "That is not the token. Try again."
        return web.Response(status=401, text=FORM % note, content_type="text/html", headers=headers)

    def _opens(self, digest: str) -> bool:
        return hmac.compare_digest(digest.encode(errors="replace"), self._expected.encode())

    def _admit(self, request: web.Request) -> web.Response:
        """Sets the cookie, and sends the browser to the same place without the token. Relative, for a proxy's sake."""
        url = request.rel_url.without_query_params("token")
        place = f"./{url.raw_name}{'?' if url.raw_query_string else ''}{url.raw_query_string}"
        response = web.Response(status=303, headers={"Location": place})
        secure = request.secure or request.headers.get("X-Forwarded-Proto") == "https"
        response.set_cookie(
            self._cookie, self._expected, max_age=COOKIE_LIFE_S, httponly=True, samesite="Lax", secure=secure
        )
        return response


async def _posted_token(request: web.Request) -> str | None:
    is_form = request.method == hdrs.METH_POST and request.content_type == "application/x-www-form-urlencoded"
    if not is_form or not 0 < (request.content_length or 0) <= MAX_FORM_BYTES:
        return None
    try:
        return str((await request.post()).get("token", ""))
    except (ValueError, LookupError):
        return None
