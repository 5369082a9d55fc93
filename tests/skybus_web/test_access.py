import aiohttp
import pytest

from tests.skybus_writer.rig import web

TOKEN = "sésame ouvre-toi"
BROWSER = {"Accept": "text/html"}
GUARDED = ["/", "/static/main.js", "/data/aircraft.json", "/re-api/?all", "/api/sites", "/api/datalink", "/metrics"]


async def test_the_token_guards_all_but_the_probes(redis_url, tmp_path):
    (tmp_path / "token").write_text(f"\ufeff{TOKEN}\r\n", encoding="utf-8")
    async with web(redis_url, token_file=tmp_path / "token") as client:
        for path in GUARDED:
            assert (await client.get(path)).status == 401, path
            assert (await client.get(path, headers={"Authorization": "Bearer other"})).status == 401, path
            assert (await client.get(path, headers={"Authorization": f"Bearer {TOKEN}"})).status == 200, path
        assert [(await client.get(path)).status for path in ("/healthz", "/readyz")] == [200, 200]
        assert (await client.get("/re-api/?all", params={"token": TOKEN})).status == 200
        with pytest.raises(aiohttp.WSServerHandshakeError, match="401"):
            await client.session.ws_connect("/api/live")


async def test_a_browser_trades_the_token_for_a_cookie_by_form_or_link(redis_url):
    async with web(redis_url, token=TOKEN) as client:
        assert b"<form" in (await client.get("/", headers=BROWSER)).body
        assert b"not the token" in (await client.get("/", "POST", data={"token": "x"}, headers=BROWSER)).body
        for options in {"method": "POST", "data": {"token": TOKEN}}, {"params": {"token": TOKEN}}:
            admitted = await client.get("/", headers=BROWSER, **options)
            assert (admitted.status, admitted.headers["Location"]) == (303, "./")
            (cookie,) = admitted.cookies.values()
            assert cookie["httponly"] and "same" not in cookie.value
            assert (await client.get("/api/sites", headers={"Cookie": f"{cookie.key}={cookie.value}"})).status == 200
        assert (await client.get("/api/sites", headers={"Cookie": "skybus_access=é"})).status == 401
        of_first_release = {"Cookie": f"skybus_access={cookie.value}"}
        assert (await client.get("/api/sites", headers=of_first_release)).status == 200
