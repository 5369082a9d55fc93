"""The bounds of the server that every service's probes and the map share, on the event loop that they run on."""

import asyncio
import contextlib
import logging
import resource
import socket
import subprocess
import threading
import urllib.request
from urllib.parse import urlsplit

import aiohttp
import pytest
import uvloop
from aiohttp import web

from skybus.bus.client import Bus
from skybus.host import http
from skybus.host.context import Runtime
from tests.formats.feeds import LONG, beast
from tests.support import free_port, wait_for

SHARED = bytes(range(256)) * 16_000


class Server:
    def __init__(self):
        self.runtime = Runtime(Bus.from_url("redis://127.0.0.1:1"), http_connections=40)
        self.monitor, self.port, self.links = self.runtime.monitor("test"), None, []
        self.runtime.app.router.add_route("*", "/{name:shared|own}", self._answer)

    async def _answer(self, request):
        await request.read()
        return web.Response(body=SHARED if request.path == "/shared" else SHARED + b"\n")

    async def run(self, done):
        async with http.serve_http(self.runtime, "127.0.0.1:0") as url:
            self.port = urlsplit(url).port
            await asyncio.to_thread(done.wait)

    def send(self, data):
        link = socket.socket()
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        link.settimeout(30)
        link.connect(("127.0.0.1", self.port))
        link.sendall(data)
        self.links.append(link)
        return link

    def stall(self, path):
        link = self.send(b"GET %b HTTP/1.1\r\nHost: a\r\n\r\n" % path)
        assert link.recv(12) == b"HTTP/1.1 200"
        return link

    def get(self, path):
        with urllib.request.urlopen(f"http://127.0.0.1:{self.port}{path}", timeout=30) as reply:
            return reply.read()

    def refused(self, reason):
        return self.monitor.counters.get(f"refused:http_{reason}", 0)


@pytest.fixture
def server(monkeypatch, caplog):
    monkeypatch.setattr(http, "CHECK_EVERY_S", 0.02)
    server, done = Server(), threading.Event()
    thread = threading.Thread(target=uvloop.run, args=[server.run(done)])
    thread.start()
    wait_for(lambda: server.port)
    yield server
    for link in server.links:
        link.close()
    done.set()
    thread.join()
    assert [record for record in caplog.get_records("call") if record.levelno >= logging.ERROR] == []


def rest_of(link):
    data = b""
    with contextlib.suppress(ConnectionResetError):
        while chunk := link.recv(1 << 20):
            data += chunk
    return data


@pytest.mark.parametrize(
    "sent",
    [
        b"",
        b"GET /heal",
        b"GET / HTTP/1.1\r\nHost: a\r\n",
        b"POST /own HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nab",
    ],
)
def test_half_a_request_is_not_held(server, monkeypatch, sent):
    monkeypatch.setattr(http, "REQUEST_TIMEOUT_S", 0.1)
    assert rest_of(server.send(sent)) == b""
    assert server.refused("slow_request") == 1


def test_a_connection_may_rest_between_requests_but_not_within_a_later_one(server, monkeypatch):
    monkeypatch.setattr(http, "REQUEST_TIMEOUT_S", 0.5)
    link = server.send(b"GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n")
    assert link.recv(1000).endswith(b"ok\n")
    rest_of(server.send(b"G"))
    assert server.refused("slow_request") == 1
    link.sendall(b"GET /hea")
    assert (rest_of(link), server.refused("slow_request")) == (b"", 2)


@pytest.mark.parametrize(
    ("sent", "status", "reason"),
    [
        (b"GET /?token=hidden" + b"a" * 9000 + b" HTTP/1.1\r\n\r\n", b"400", "bad_request"),
        (b"\x16\x03\x01\x02\x00\x01", b"400", "bad_request"),
        (b"GET http://[ HTTP/1.1\r\nHost: a\r\n\r\n", b"400", "bad_request"),
        (b"GET / HTTP/1.1\r\n" + b"A: %b\r\n" % (b"a" * 4000) * 5, b"431", "request_size"),
    ],
    ids=["long URL", "TLS", "bad URL", "many headers"],
)
def test_a_bad_request_is_answered_and_counted_without_a_traceback(server, caplog, sent, status, reason):
    assert (rest_of(server.send(sent)).split()[1], server.refused(reason)) == (status, 1)
    assert "hidden" not in caplog.text


def test_the_limit_on_size_is_for_each_request_of_a_connection(server):
    link = server.send(b"")
    for _ in range(10):
        link.sendall(b"GET /healthz HTTP/1.1\r\nHost: a\r\nCookie: %b\r\n\r\n" % (b"a" * 7000))
        assert link.recv(1000).endswith(b"ok\n")


def test_a_client_that_does_not_read_is_closed(server, monkeypatch):
    monkeypatch.setattr(http, "STALL_TIMEOUT_S", 0.1)
    link = server.stall(b"/shared")
    wait_for(lambda: server.refused("stalled"))
    assert len(rest_of(link)) < 200_000


def test_an_answer_that_many_wait_for_counts_once_and_arrives_whole(server):
    links = [server.stall(b"/shared") for _ in range(30)]
    assert server.get("/shared") == SHARED
    server.monitor.sample()
    assert (server.monitor.gauges["http_unsent_bytes"], server.refused("unsent_bytes")) == (len(SHARED), 0)
    with links[0].makefile("rb") as reply:
        while reply.readline().strip():
            pass
        assert reply.read(len(SHARED)) == SHARED


def test_past_the_room_for_unread_answers_the_stillest_clients_make_way(server):
    links = [server.stall(b"/own") for _ in range(20)]
    assert server.get("/own") == SHARED + b"\n"
    assert server.refused("unsent_bytes") == 21 - http.UNSENT_ANSWERS
    assert len(rest_of(links[0])) < 200_000


def test_a_client_that_reads_keeps_its_answer_while_newer_ones_stall(server, monkeypatch):
    monkeypatch.setattr(http, "READING_WITHIN_S", 60)
    with server.stall(b"/shared").makefile("rb") as reply:
        while reply.readline().strip():
            pass
        begun = reply.read(1_000_000)
        for _ in range(20):
            server.stall(b"/own")
        assert begun + reply.read(len(SHARED) - len(begun)) == SHARED


def test_a_full_server_lets_a_probe_in(server):
    links = [server.send(b"GET /") for _ in range(100)]
    assert server.get("/healthz") == b"ok\n"
    assert (rest_of(links[0]), server.refused("connections")) == (b"", 61)


async def test_idle_sockets_and_live_maps_leave_descriptors_for_probes_inputs_and_files(skybus, tmp_path, monkeypatch):
    def with_few_descriptors(*words, popen=subprocess.Popen, **options):
        return popen(*words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (160, 160)), **options)

    monkeypatch.setattr(subprocess, "Popen", with_few_descriptors)
    port, written = free_port(), tmp_path / "json/aircraft.json"
    ports = "--input", f"beast+listen://127.0.0.1:{port}", "--output", f"sbs+listen://127.0.0.1:{free_port()}"
    up = skybus("up", *ports, "--redis-port", 0, "--write-json", written.parent)
    async with contextlib.AsyncExitStack() as stack:
        session = await stack.enter_async_context(aiohttp.ClientSession(up.url))
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            for _ in range(100):
                stack.push_async_callback((await session.ws_connect("/api/live")).close)
        for _ in range(200):
            stack.enter_context(socket.create_connection(("127.0.0.1", up.http_port)))
        assert up.get("/readyz") == b"ok\n"
        stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(beast(LONG) * 3)
        wait_for(lambda: written.exists() and "a07cd8" in written.read_text())
        assert up.metric("skybus_viewers") == 60
    assert up.stop() == 0
