"""The shipped roles, on a real server, through a client that is not ours."""

import pytest
import redis

import skybus
from skybus.bus.client import Limits
from skybus.bus.producer import Producer
from skybus.bus.topics.publisher import Publisher
from skybus.runtime.monitor import Monitor
from tests.bus.counting import CountingWorker, joined, send, settled
from tests.bus.servers import acl_options, admin, as_user
from tests.support import RedisServer, eventually

STREAM, INBOX, TOPIC = "skybus:{0}:observations", "skybus:{0}:inbox", "skybus:topic:datalink-acars"
FOR_NOBODY = ["FLUSHALL", "KEYS *", "CONFIG GET *", "ACL LIST", "SHUTDOWN", "MONITOR", "GET other", "PUBLISH other x"]
CHANGES = [
    *(f"{command} {key}" for command in ("DEL", "UNLINK") for key in (STREAM, INBOX, TOPIC, "skybus:partitions")),
    *(f"XADD {key} MAXLEN 0 * json x" for key in (STREAM, TOPIC, "skybus:status")),
    *(f"XTRIM {key} MAXLEN 0" for key in (STREAM, TOPIC)),
    f"XDEL {TOPIC} 1-1",
    f"EXPIRE {INBOX} 1",
    f"LPOP {INBOX}",
    f"LPUSH {INBOX} x",
    f"LTRIM {INBOX} 1 0",
    "RPUSH skybus:{0}:tracks x",
    "RPUSH skybus:topic:skybus-alerts x",
    "SET skybus:partitions 1",
    "PUBLISH datalink-acars x",
    "EVAL return 0",
    f"XGROUP DESTROY {TOPIC} group",
]
INSIDES = [
    f"XRANGE {STREAM} - +",
    f"XREAD STREAMS {STREAM} 0",
    f"LRANGE {INBOX} 0 -1",
    "GET skybus:{0}:picture",
    "SCAN 0",
]
REFUSED = {
    "site": [*FOR_NOBODY, *CHANGES, *INSIDES, f"XRANGE {TOPIC} - +", "SUBSCRIBE datalink-acars", f"GET {INBOX}"],
    "consumer": [*FOR_NOBODY, *CHANGES, *INSIDES, f"RPUSH {INBOX} x", "SUBSCRIBE other", "XRANGE skybus:status - +"],
    "service": FOR_NOBODY,
}


@pytest.fixture
def server(tmp_path, running):
    server = running(RedisServer(tmp_path, *acl_options(tmp_path)))
    for key in (STREAM, TOPIC):
        admin(server).xadd(key, {"json": "{}"})
    admin(server).rpush(INBOX, "parcel")
    return server


def client(server, role):
    return server.client(username=role, password=f"{role}-secret")


@pytest.mark.parametrize("role", REFUSED)
def test_a_role_can_do_nothing_outside_it(server, role):
    user = client(server, role)
    for command in REFUSED[role]:
        with pytest.raises(redis.exceptions.NoPermissionError):
            user.execute_command(*command.split())
            pytest.fail(command)


def test_a_site_can_add_to_an_inbox(server):
    assert client(server, "site").rpush(INBOX, "another") == 2


def test_a_consumer_can_read_topics_in_both_ways(server):
    consumer = client(server, "consumer")
    consumer.xgroup_create(TOPIC, "mine", "0")
    ((_, [(entry_id, _)]),) = consumer.xreadgroup("mine", "me", {TOPIC: ">"})
    assert len(consumer.xautoclaim(TOPIC, "mine", "you", 0)[1]) == 1
    assert consumer.xack(TOPIC, "mine", entry_id) == 1
    listener = consumer.pubsub()
    listener.psubscribe("datalink-*")
    listener.subscribe("skybus-alerts")
    assert [listener.get_message(timeout=10)["data"] for _ in range(2)] == [1, 2]


async def test_a_service_can_produce_work_and_publish(server):
    admin(server).flushall()
    async with joined(as_user(server.url, "service")) as bus, CountingWorker(bus), Producer(bus, Monitor("t")) as out:
        expected = send(out, range(8))
        await eventually(lambda: settled(bus, expected))
    assert admin(server).acl_log() == []


async def test_the_roles_serve_the_mode_s_topic_retention_and_the_count_of_losses(server):
    url, event = as_user(server.url, "consumer"), b'{"version":1,"messages":[]}'
    async with (
        joined(as_user(server.url, "service")) as bus,
        skybus.subscribe("mode-s", url=url) as live,
        skybus.consume("mode-s", group="g", url=url) as durable,
    ):
        admin(server).xadd("skybus:topic:mode-s", {"json": event}, id="1-1")
        bus.limits, publisher = Limits(retention_s={"mode-s": 60}), Publisher(bus, Monitor("t"))
        await publisher.publish_to(await publisher.readers_of("mode-s"), "mode-s", [event])
        assert ((await anext(live)).json, (await anext(durable)).lost) == (event, 1)
    assert admin(server).acl_log() == []


async def test_a_consumer_whose_role_cannot_count_losses_still_gets_its_events(server, caplog):
    admin(server).execute_command("ACL", "SETUSER", "consumer", "-getdel")
    async with skybus.consume("mode-s", group="g", url=as_user(server.url, "consumer")) as durable:
        admin(server).xadd("skybus:topic:mode-s", {"json": '{"version":1,"messages":[]}'})
        assert (await anext(durable)).lost == 0
    assert caplog.text.count("cannot learn of trimmed events") == 1
