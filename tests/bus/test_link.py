import asyncio
import shutil
import time

import pytest
import uvloop

from skybus.bus.client import Bus
from skybus.bus.redis import connection, link
from skybus.bus.redis.link import Refused
from skybus.errors import BusError, UsageError
from tests.bus.counting import joined
from tests.bus.servers import TlsServer, Uplink, acl_options, as_user
from tests.support import RedisServer, eventually, free_port


async def ask(url, *command):
    own = Bus.from_url(url).link
    try:
        return await own.call(*(command or ("GET", "skybus:partitions")))
    finally:
        await own.close()


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    directory = tmp_path_factory.mktemp("tls")
    server = TlsServer(directory, *acl_options(directory))
    yield server
    server.stop()


async def test_replies_come_in_order_and_whole(bus):
    large = bytes(range(256)) * 20_000
    commands = [("SET", "a", memoryview(large)), ("GET", "a"), ("GET", "b"), ("INCRBY", "n", 0), ("KEYS", "z")]
    assert await bus.link.pipeline(commands) == [b"OK", large, None, 0, []]


async def test_a_refusal_is_raised_or_kept_and_the_link_goes_on(bus):
    commands = [("SET", "a", 1), ("LPUSH", "a", 1), ("GET", "a")]
    with pytest.raises(Refused, match="WRONGTYPE"):
        await bus.link.pipeline(commands)
    _, refusal, value = await bus.link.pipeline(commands, keep_errors=True)
    assert (refusal.code, value) == ("WRONGTYPE", b"1")


async def test_the_reply_to_a_cancelled_call_reaches_no_other(bus):
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(bus.link.call("BLPOP", "list", 5), 0.05)
    assert await bus.link.call("RPUSH", "list", "x") == 1


async def test_a_server_that_does_not_answer_times_out(bus, monkeypatch):
    monkeypatch.setattr(link, "TIMEOUT_S", 0.05)
    await bus.link.close()  # with the timer that it has set
    with pytest.raises(BusError, match="did not answer in time"):
        await bus.link.call("BLPOP", "list", 5)


async def test_a_write_is_never_repeated_unasked(redis_server, running):
    uplink = running(Uplink(redis_server.port))
    far, client = Bus.from_url(uplink.url).link, redis_server.client()
    await far.call("PING")
    uplink.set("deaf")
    write = asyncio.create_task(far.call("INCR", "n"))
    await eventually(lambda: client.get("n"))
    uplink.set("up")
    with pytest.raises(BusError, match="closed the connection"):
        await write
    assert await far.call("GET", "n") == b"1"
    await far.close()


async def test_a_connection_that_was_closed_while_idle_is_replaced(bus, redis_server):
    await asyncio.to_thread(redis_server.client().client_kill_filter, _type="normal")
    await asyncio.sleep(0.01)
    assert await bus.link.call("INCR", "n") == 1


async def test_a_subscriber_that_reads_late_misses_nothing(bus):
    async with bus.link.dedicated() as own:
        await own.send_command("SUBSCRIBE", "news")
        await own.read_response()
        assert await own.read_response(timeout=0.01) is None
        for number in range(50):
            await bus.link.call("PUBLISH", "news", number)
        assert [int((await own.read_response())[2]) for _ in range(50)] == list(range(50))


async def test_the_database_number_is_used(redis_server):
    await ask(f"{redis_server.url}/3", "SET", "a", 1)
    assert (redis_server.client(db=3).get("a"), redis_server.client().get("a")) == (b"1", None)


async def test_the_first_service_fixes_the_partition_count(redis_url):
    async with joined(redis_url, 4), joined(redis_url, 32) as second:
        assert second.partitions == 4
    with pytest.raises(UsageError, match="--partitions 4"):
        await Bus.from_url(redis_url).check()


async def test_a_machine_with_a_wrong_clock_takes_the_bus_clock(bus, monkeypatch):
    true_ns = time.time_ns
    monkeypatch.setattr(time, "time_ns", lambda: true_ns() - 3600 * 10**9)
    await bus.set_clock()
    assert abs(bus.now_ns() - true_ns()) < 10**9


async def test_what_is_no_redis_is_called_so():
    server = await asyncio.start_server(lambda _, out: out.write(b"HTTP/1.1 400 Bad Request\r\n"), "127.0.0.1", 0)
    with pytest.raises(BusError, match="no Redis"):
        await ask(f"redis://127.0.0.1:{server.sockets[0].getsockname()[1]}")
    server.close()
    with pytest.raises(BusError, match="cannot be reached"):
        await ask(f"redis://127.0.0.1:{free_port()}")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [(("--maxmemory", 1), "out of memory"), (("--replicaof", "127.0.0.1", free_port()), "is a replica")],
)
async def test_a_server_that_takes_no_writes_says_why(tmp_path, running, options, complaint):
    with pytest.raises(BusError, match=complaint):
        await ask(running(RedisServer(tmp_path, *options)).url, "SET", "a", 1)


async def test_a_password_that_is_not_wanted_is_called_so(redis_url):
    with pytest.raises(BusError, match="has no password"):
        await ask(redis_url.replace("://", "://:hunter2@"))


@pytest.mark.parametrize("run", [asyncio.run, uvloop.run])
def test_tls_with_a_client_certificate_and_a_user_works(secured, run):
    assert run(ask(as_user(secured.tls_url(), "admin"), "ECHO", bytes(1 << 20))) == bytes(1 << 20)


async def test_a_renewed_certificate_is_used_at_the_next_connection(secured):
    def install(name):
        for suffix in ("crt", "key"):
            shutil.copy(secured.directory / f"{name}.{suffix}", secured.directory / f"renewed.{suffix}")

    install("client")
    own = Bus.from_url(as_user(secured.tls_url(client="renewed"), "admin")).link
    for name in ("stranger", "client", "stranger"):
        install(name)
        if name == "client":
            await own.call("CLIENT", "KILL", "ID", await own.call("CLIENT", "ID"), "SKIPME", "no")
        else:
            with pytest.raises(BusError):
                await own.call("PING")
            with pytest.raises(BusError, match="client certificate"):
                await own.call("PING")


async def test_a_user_needs_no_password(redis_server):
    redis_server.client().execute_command("ACL", "SETUSER", "open", "on", "nopass", "+@all")
    assert await ask(redis_server.url.replace("://", "://open@"), "ACL", "WHOAMI") == b"open"


WRONG = {
    "wrong user name or password": lambda server: server.tls_url().replace("://", "://site:hunter2@"),
    "needs a password": lambda server: server.tls_url(),
    r"certificate that is not trusted \(.*(issuer|signed)": lambda s: as_user(s.tls_url(ca="other-ca"), "site"),
    r"certificate that is not trusted \(Hostname mismatch": lambda s: as_user(s.tls_url(host="localhost"), "site"),
    "our (TLS )?client certificate": lambda server: as_user(server.tls_url(client="stranger"), "site"),
    "client certificate.*ssl_certfile": lambda server: as_user(server.tls_url(client=None), "site"),
    "needs TLS": lambda server: as_user(f"redis://127.0.0.1:{server.tls_port}", "site"),
    "has no TLS": lambda server: as_user(server.tls_url(port=server.port), "site"),
}


@pytest.mark.parametrize("complaint", WRONG)
def test_the_message_says_whether_the_password_or_a_certificate_is_wrong(secured, complaint, monkeypatch):
    if complaint == "has no TLS":
        monkeypatch.setattr(connection, "CONNECT_TIMEOUT_S", 0.5)
    with pytest.raises(BusError, match=complaint) as caught:
        uvloop.run(ask(WRONG[complaint](secured)))
    assert "hunter2" not in str(caught.value)
    assert "-secret" not in str(caught.value)
    assert ("password" in str(caught.value)) == ("password" in complaint)
