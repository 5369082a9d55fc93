import asyncio
import contextlib
import sys
import time

import pytest

from skybus.bus.client import Bus
from skybus.errors import InputError, UsageError
from skybus.host.context import Runtime
from skybus.host.settings import ServiceSettings
from skybus.sources.radio import readers
from skybus.sources.radio.handoff import CAPACITY_BLOCKS
from skybus.transports.radio import RADIO_BLOCK_BYTES
from skybus_sdr.service import Sdr
from tests.dsp.modes.air import SQUITTER, Air
from tests.skybus_sdr.radios import RtlTcpServer, UsbLibrary
from tests.support import eventually, free_port, missing, wait_for


@pytest.fixture(scope="module")
def block():
    """One transfer, with one frame."""
    air = Air(55_000)
    air.send(SQUITTER, 10_000)
    return air.samples()[:RADIO_BLOCK_BYTES]


@pytest.fixture
def pyrtlsdr():
    try:
        import rtlsdr
    except ImportError:
        missing("pyrtlsdr is not installed")
    return rtlsdr


@pytest.fixture
def usb(pyrtlsdr, monkeypatch):
    library = UsbLibrary()
    monkeypatch.setattr(pyrtlsdr, "librtlsdr", library)
    monkeypatch.setattr(sys.modules["rtlsdr.rtlsdr"], "librtlsdr", library)
    return library


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(readers, "RETRY_S", (0.02, 0.05))


class Running:
    def __init__(self, monitor):
        self.monitor, self.counters = monitor, monitor.counters

    def status(self):
        self.monitor.sample()
        return self.monitor.receivers[0]

    async def problem(self, text):
        await eventually(lambda: text in self.status().problem, what=text)

    async def heard(self, count):
        await eventually(lambda: self.status().messages == count, what=f"{count} frames")


@contextlib.asynccontextmanager
async def running(bus, url):
    runtime, stop = Runtime(bus), asyncio.Event()
    task = asyncio.create_task(Sdr(ServiceSettings(input=[url]), runtime).run(stop))
    await asyncio.sleep(0)
    try:
        yield Running(runtime.monitor("sdr"))
    finally:
        stop.set()
        await task


async def test_a_dongle_is_found_by_serial_set_up_read_and_released(bus, usb, block):
    async with running(bus, "modes+rtlsdr://1090?gain=40&ppm=-3&bias_tee&name=roof") as sdr:
        await eventually(lambda: usb.opened == [1])
        usb.transfers.put(block)
        await sdr.heard(1)
        wanted = {"sample_rate": 2_400_000, "center_freq": 1_090_000_000, "freq_correction": -3, "tuner_gain": 402}
        assert usb.settings.items() >= (wanted | {"bias_tee": 1, "tuner_gain_mode": 1}).items()
        assert (sdr.status().name, sdr.status().up) == ("roof", True)
        assert sdr.counters["accepted:0"] == sdr.counters["blocks_processed"] == 1
        assert sdr.counters["cpu_ms:demod"] > 0 and sdr.counters["cpu_ms:reader"] > 0
        assert sdr.monitor.gauges["noise_dbfs"] == pytest.approx(-27.4, abs=1)
    await eventually(lambda: usb.closed == 1)
    assert usb.settings["bias_tee"] == 0


async def test_an_unplugged_dongle_is_reported_and_reopened_with_the_gap_counted(bus, usb, block):
    async with running(bus, "modes+rtlsdr://0") as sdr:
        await eventually(lambda: usb.opened)
        usb.transfers.put(block)
        await sdr.heard(1)
        await eventually(lambda: usb.settings.get("tuner_gain") == 496, what="automatic gain to start at the top")
        first_ns = sdr.status().last_message_ns
        usb.unplug()
        await sdr.problem("no RTL-SDR is plugged in")
        assert not sdr.status().up
        await eventually(lambda: bus.now_ns() > first_ns + 200_000_000)
        usb.serials = ["00000001"]
        await eventually(lambda: len(usb.opened) == 2)
        usb.transfers.put(block)
        await sdr.heard(2)
        between = (sdr.status().last_message_ns - first_ns) * 2.4e-3
        assert sdr.counters["samples_lost"] == pytest.approx(between - len(block) // 2, abs=50_000)
        assert sdr.counters["samples_lost"] > 200_000


@pytest.mark.parametrize(
    ("name", "result", "advice"),
    [("", -6, "dvb_usb_rtl28xxu"), ("1", -3, "udev"), ("978", 0, "00000001, 1090"), ("0", -99, "plug it in again")],
)
async def test_a_dongle_that_cannot_be_opened_gets_advice(bus, usb, name, result, advice):
    usb.open_result = result
    async with running(bus, f"modes+rtlsdr://{name}") as sdr:
        await sdr.problem(advice)


async def test_the_real_library_loads_and_reports_a_missing_dongle(bus, pyrtlsdr):
    async with running(bus, "modes+rtlsdr://no-such-serial") as sdr:
        await sdr.problem("plugged in")


async def test_a_wedged_dongle_is_reopened(bus, usb, monkeypatch):
    monkeypatch.setattr(readers, "SILENCE_S", 0.1)
    async with running(bus, "modes+rtlsdr://0") as sdr:
        await sdr.problem("no samples")
        await eventually(lambda: usb.closed and len(usb.opened) > 1)


async def test_an_overflow_drops_whole_blocks_counts_them_and_never_holds_the_driver(bus, usb, block):
    async with running(bus, "modes+rtlsdr://0?gain=agc") as sdr:
        await eventually(lambda: usb.opened)
        for _ in range(CAPACITY_BLOCKS + 5):
            usb.transfers.put(block)
        wait_for(lambda: usb.delivered == CAPACITY_BLOCKS + 5)  # which holds up the event loop
        await sdr.heard(CAPACITY_BLOCKS)
        usb.transfers.put(block)
        await sdr.heard(CAPACITY_BLOCKS + 1)
        assert sdr.counters["blocks_dropped"] == 5
        assert sdr.counters["samples_lost"] >= 5 * len(block) // 2


async def test_rtl_tcp_is_set_up_and_called_again_when_it_hangs_up(bus, block):
    with contextlib.closing(RtlTcpServer(block + b"\x80", hang_up=True)) as server:
        async with running(bus, f"modes+rtltcp://127.0.0.1:{server.port}?gain=28&ppm=-2&bias_tee=off") as sdr:
            await eventually(lambda: sdr.status().messages >= 2)
    assert server.commands[:6] == [(2, 2_400_000), (5, -2), (1, 1_090_000_000), (14, 0), (3, 1), (4, 280)]


async def test_an_rtl_tcp_server_keeps_its_own_ppm_and_bias_tee(bus, block):
    with contextlib.closing(RtlTcpServer(block)) as server:
        async with running(bus, f"modes+rtltcp://127.0.0.1:{server.port}?gain=28"):
            await eventually(lambda: (4, 280) in server.commands)
    assert server.commands == [(2, 2_400_000), (1, 1_090_000_000), (3, 1), (4, 280)]


@pytest.mark.parametrize(("gain", "if_mode"), [("40", 10_008), ("auto", 10_008), ("agc", None)])
async def test_the_if_gain_is_fixed_unless_the_tuner_has_control(bus, usb, block, gain, if_mode):
    async with running(bus, f"modes+rtlsdr://0?gain={gain}") as sdr:
        await eventually(lambda: usb.opened)
        usb.transfers.put(block)
        await sdr.heard(1)
    assert usb.settings.get("tuner_if_mode") == if_mode


@pytest.mark.parametrize(("name", "index"), [("1090", 4), ("109", 2), ("978", 3), ("090", 1), ("2", 2)])
async def test_a_serial_number_matches_whole_or_else_at_its_start_or_else_at_its_end(bus, usb, name, index):
    usb.serials = [None, "00001090", "10901", "stx:978", "1090"]
    async with running(bus, f"modes+rtlsdr://{name}"):
        assert await eventually(lambda: usb.opened) == [index]


async def test_a_port_that_is_not_rtl_tcp_gets_advice(bus):
    async with running(bus, f"modes+rtltcp://127.0.0.1:{free_port()}") as sdr:
        await sdr.problem("check that rtl_tcp runs there")
    with contextlib.closing(RtlTcpServer(b"", greeting=b"\x1a3" + bytes(21))) as server:
        async with running(bus, f"modes+rtltcp://127.0.0.1:{server.port}") as sdr:
            await sdr.problem("beast+tcp://")


async def test_a_file_plays_at_its_own_pace_and_a_replay_on_its_own_clock(bus, block, tmp_path):
    (tmp_path / "a.cu8").write_bytes(block * 5)
    settings = ServiceSettings(input=[f"modes+file://{tmp_path}/a.cu8"])
    began_s = time.monotonic()
    await Sdr(settings, Runtime(bus)).run(asyncio.Event())
    assert time.monotonic() - began_s > 4 * 0.054
    runtime = Runtime.for_replay(bus, 10**18)
    await Sdr(settings, runtime).run(asyncio.Event())
    status = Running(runtime.monitor("sdr")).status()
    assert status.messages == 5
    assert status.last_message_ns - 10**18 == pytest.approx(2 * len(block) / 2.4e-3 + 10**7, abs=1000)


async def test_a_missing_file_ends_the_service_with_its_name(bus, tmp_path):
    with pytest.raises(InputError, match=r"none\.cu8: No such file"):
        await Sdr(ServiceSettings(input=[f"modes+file://{tmp_path}/none.cu8"]), Runtime(bus)).run(asyncio.Event())


@pytest.mark.parametrize(
    ("urls", "advice"),
    [
        ("modes+tcp://127.0.0.1:1", "samples come over"),
        ("modes+rtltcp://", "needs a host"),
        ("modes+rtltcp://127.0.0.1?gian=3", "unknown option gian"),
        ("modes+rtltcp://127.0.0.1?gain=loud", "auto, agc or"),
        ("modes+rtltcp://127.0.0.1?rate=8M", "cannot sample"),
        ("modes+rtltcp://127.0.0.1?rate=1M", "needs 2 to"),
        ("modes+rtltcp://127.0.0.1?effort=max", "full or light"),
        ("modes+file://a?sample_format=cs24", "unknown sample format"),
        ("modes+file://a?rate=fast", "not a frequency"),
        ("modes+rtlsdr:// acars+rtlsdr://0", "one to itself"),
        ("acars+rtlsdr://1?gain=1 vdl2+rtlsdr://1?gain=2", "cannot differ in gain"),
    ],
)
async def test_a_wrong_url_is_refused_before_anything_is_opened(urls, advice):
    bus = Bus.from_url(f"redis://127.0.0.1:{free_port()}")
    with pytest.raises(UsageError, match=advice):
        await Sdr(ServiceSettings(input=urls.split()), Runtime(bus)).run(asyncio.Event())
