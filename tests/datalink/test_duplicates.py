from skybus.datalink import duplicates
from skybus.datalink.duplicates import Duplicates
from tests.datalink.worker import Worker
from tests.formats.datalink.samples import NOON_S, VDLM2DEC, acarsdec, avlc, dumpvdl2


def squitter(time_s):
    return acarsdec("01XAABQKABQ1ARINC", time_s, label="SQ", tail=None, block_id=None, msgno=None, flight=None)


def test_a_message_heard_by_several_sites_and_decoders_is_published_once():
    worker = Worker().receive(dumpvdl2("X")).receive(dumpvdl2("X", NOON_S + 2), site="b").receive(VDLM2DEC, site="c")
    assert ([event["source"]["site"] for event in worker.events], worker.counts["duplicates"]) == (["a"], 2)


def test_a_copy_is_known_from_a_site_with_a_wrong_clock_and_from_one_that_was_cut_off():
    worker = Worker().receive(acarsdec("X")).receive(acarsdec("X", NOON_S + 7200), site="b", at=NOON_S + 1)
    assert len(worker.receive(acarsdec("X"), site="c", at=NOON_S + 120).events) == 1


def test_a_retransmission_is_a_copy_but_a_later_message_with_the_same_text_is_not():
    worker = Worker().receive(
        acarsdec("X"), acarsdec("X", NOON_S + 5, block_id="2"), acarsdec("X", NOON_S + 6, msgno="M02A")
    )
    assert len(worker.receive(acarsdec("X", NOON_S + 60), at=NOON_S + 60).events) == 3


def test_each_of_a_stations_squitters_is_published_once():
    worker = Worker()
    for site in "ab":
        worker.receive(*(squitter(NOON_S + step) for step in (0, 2, 120)), site=site)
    assert (worker.topics, worker.counts["duplicates"]) == (["datalink-sq"] * 3, 3)


def test_a_link_frame_is_a_copy_only_from_another_receiver():
    ready = {"frame_type": "S", "cmd": "Receive Ready"}
    worker = Worker().receive(avlc(**ready), avlc(receiver="other", **ready), avlc(NOON_S + 1, **ready))
    assert worker.topics == ["datalink-vdl2"] * 2


def test_memory_and_the_checkpoint_are_bounded_under_a_flood():
    memory, parts = Duplicates(), {}
    for number in range(3 * duplicates.MAX_TRANSMISSIONS):
        memory.is_copy(str(number), "a", 0, 0, 1, 0)
        if number % 1024 == 1023:
            memory.save(parts)
    assert sum(part is not None for part in parts.values()) == duplicates.MAX_TRANSMISSIONS // 1024
    assert memory.is_copy(str(number), "b", 0, 0, 1, 0)
    assert not memory.is_copy("0", "b", 0, 0, 1, 0)
    memory.expire(duplicates.MEMORY_S + 1)
    memory.save(parts)
    assert not any(parts.values())
