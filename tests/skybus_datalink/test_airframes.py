"""The airframes.io feed, against a Socket.IO server on loopback that follows its "Realtime / Streaming" page."""

import pytest
import socketio
from aiohttp import web

from tests.formats.datalink.samples import AIRFRAMES_ROW
from tests.skybus_datalink.network import running
from tests.support import eventually, free_port

TOKEN = "s3cret+token"


class Feed:
    def __init__(self):
        self.server = socketio.AsyncServer(async_mode="aiohttp")
        self.server.on("connect", self._admit)
        self.server.on("messages:sniff", self.sampled)
        self.port, self.clients, self.sniffing, self.handshakes = free_port(), [], [], []

    def _admit(self, client, request, auth):
        self.handshakes.append((request.get("HTTP_ORIGIN"), auth))
        if auth and auth not in ({"token": TOKEN}, {"apiKey": TOKEN}):
            raise socketio.exceptions.ConnectionRefusedError(f"unknown token {next(iter(auth.values()))}")
        self.clients.append(client)

    def sampled(self, client):
        self.sniffing.append(client)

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
        await eventually(lambda: feed.sniffing)
        await feed.server.emit("station", {"label": "Q0"})
        await feed.server.emit("message", AIRFRAMES_ROW)
        [event] = await services.events(1)
        await feed.server.disconnect(feed.clients[0])
        await eventually(lambda: len(feed.sniffing) == 2)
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


async def test_without_a_key_it_asks_for_the_sample_as_itself(bus, feed):
    await feed.start()
    async with running(bus, f"airframes+ws://127.0.0.1:{feed.port}") as services:
        await eventually(lambda: feed.sniffing)
        await feed.server.emit("message", {"label": "Q0", "tail": "N12345"})
        [event] = await services.events(1)
    assert [(origin, auth or None) for origin, auth in feed.handshakes] == [(None, None)]
    assert event["source"]["id"] == "airframes"


@pytest.mark.parametrize(("option", "tails"), [("", {"N2"}), ("&sample=true", {"N1", "N2"})])
async def test_a_key_gives_the_accounts_own_feed_and_the_sample_only_if_asked(bus, feed, tmp_path, option, tails):
    (tmp_path / "key").write_text(f"{TOKEN}\r\n")
    await feed.start()
    async with running(bus, f"airframes+ws://127.0.0.1:{feed.port}?api_key_file={tmp_path}/key{option}") as services:
        await eventually(lambda: feed.sniffing if option else feed.clients)
        await feed.server.emit("feed:authenticated", {"userId": 1, "username": "a", "stations": [{"id": 1}]})
        await feed.server.emit("message", {"label": "Q0", "tail": "N1"})
        await feed.server.emit("feed:message", {"label": "Q0", "tail": "N2"})
        events = await services.events(len(tails))
    assert {event["message"]["data"]["payload"]["tail"] for event in events} == tails
    assert (feed.handshakes, len(feed.sniffing)) == ([(None, {"apiKey": TOKEN})], len(tails) - 1)


@pytest.mark.parametrize("event", ["feed:error", "error"])
async def test_an_error_event_is_logged_without_the_key_and_counted_and_it_asks_again(bus, feed, caplog, event):
    await feed.start()
    async with running(bus, f"airframes+ws://127.0.0.1:{feed.port}?api_key={TOKEN}") as services:
        await eventually(lambda: feed.clients)
        await feed.server.emit(event, {"message": f"Invalid key {TOKEN}"})
        await eventually(lambda: len(feed.clients) == 2)
    assert services.inputs.counters[f"airframes_errors:{event.removesuffix(':error')}"] == 1
    assert "airframes.io reports: Invalid key ***" in caplog.text
    assert TOKEN not in caplog.text
