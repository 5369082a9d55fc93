"""The airframes.io feed, against a Socket.IO server on loopback."""

import pytest
import socketio
from aiohttp import web

from tests.formats.datalink.samples import AIRFRAMES_ROW
from tests.skybus_datalink.network import running
from tests.support import eventually, free_port

TOKEN = "s3cret+token"


class Feed:
    def __init__(self):
        self.server = socketio.AsyncServer(async_mode="aiohttp", cors_allowed_origins="https://app.airframes.io")
        self.server.on("connect", self._admit)
        self.port, self.clients = free_port(), []

    def _admit(self, client, _, auth):
        if auth != {"token": TOKEN}:
            raise socketio.exceptions.ConnectionRefusedError(f"unknown token {auth['token']}")
        self.clients.append(client)

    async def start(self):
        app = web.Application()
        self.server.attach(app)
        self.runner = web.AppRunner(app, shutdown_timeout=0.1)
        await self.runner.setup()
        await web.TCPSite(self.runner, "127.0.0.1", self.port).start()


@pytest.fixture
async def feed():
    feed = Feed()
    yield feed
    await feed.server.shutdown()
    await feed.runner.cleanup()


async def test_rows_arrive_through_a_late_start_and_a_disconnection(bus, feed, tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    async with running(bus, f"airframes+ws://127.0.0.1:{feed.port}?token_file={tmp_path}/token") as services:
        await eventually(lambda: services.inputs.counters["connect_failures"])
        assert services.receivers()["local", "airframes.io"].problem == "not connected"
        await feed.start()
        await eventually(lambda: feed.clients)
        await feed.server.emit("station", {"label": "Q0"})
        await feed.server.emit("message", AIRFRAMES_ROW)
        [event] = await services.events(1)
        await feed.server.disconnect(feed.clients[0])
        await eventually(lambda: len(feed.clients) == 2)
        await feed.server.eio.send(feed.server.manager.eio_sid_from_sid(feed.clients[1], "/"), "2" + "[" * 100_000)
        await feed.server.emit("message", {"label": "Q0", "tail": "N1"})
        assert len(await services.events(2)) == 2
        status = services.receivers()["local", "airframes.io"]
    assert event["source"] == {
        "id": "airframes",
        "name": "airframes.io",
        "class": "events",
        "format": "airframes.io",
        "site": "local",
    }
    assert (status.up, status.messages, services.inputs.counters["rejected:malformed"]) == (True, 2, 1)


async def test_a_refusal_is_logged_without_the_token(bus, feed, caplog):
    await feed.start()
    async with running(bus, f"airframes+ws://127.0.0.1:{feed.port}?token=wrong-secret") as services:
        await eventually(lambda: services.inputs.counters["connect_failures"])
    assert "unknown token ***" in caplog.text
    assert "wrong-secret" not in caplog.text
