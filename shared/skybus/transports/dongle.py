"""An RTL-SDR on USB, through pyrtlsdr's callback reader. Its `stream()` drops blocks without a word."""

import contextlib
import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any

from skybus.errors import UsageError
from skybus.transports.radio import RADIO_BLOCK_BYTES, RadioError, RadioSetup

_MAX_INDEX_DIGITS = 2  # serial numbers are often all digits too, but longer
# pyrtlsdrlib's fork of librtlsdr leaves an R820T's IF amplifier automatic, whatever gain is set. This holds it at
# step 8, 16.3 dB, as the original library does under manual gain.
_FIXED_IF_MODE = 10_008
_USB_STRING_BYTES = 256
_REPLUG = "plug it in again, straight into the machine or a powered hub"
_ADVICE = {  # by libusb's error code
    -3: "no permission to open the dongle; install rtl-sdr's udev rules, or give the container /dev/bus/usb",
    -4: f"the dongle was unplugged; {_REPLUG}",
    -6: "the dongle is busy; stop the program that has it, or blacklist the kernel module dvb_usb_rtl28xxu",
    -11: "no memory for USB transfers; write 0 to /sys/module/usbcore/parameters/usbfs_memory_mb",
}


@functools.cache
def load_driver() -> Any:
    """pyrtlsdr's device class, made safe to use from two threads."""
    try:
        from rtlsdr.rtlsdr import RtlSdr
    except (ImportError, AttributeError) as error:  # AttributeError: a librtlsdr that lacks what pyrtlsdr binds
        advice = "in Skybus's folder, run make sdr, or pip install '.[sdr]'"
        raise UsageError(f"rtlsdr:// needs pyrtlsdr and its library ({error}); {advice}") from None

    class Device(RtlSdr):  # type: ignore[misc]
        def close(self) -> None:
            """pyrtlsdr closes on any failed call, which would free the device under the thread that reads it."""

        def release(self) -> None:
            self.device_opened = bool(getattr(self, "dev_p", None))  # it stays unset when opening fails half-way
            super().close()

    return Device


class Dongle:
    """`name` is a serial number, an index, or empty for the first dongle."""

    def __init__(self, name: str, setup: RadioSetup) -> None:
        self.gain_steps = 0
        self._name, self._setup = name, setup
        self._driver = load_driver()
        self._device: Any = None  # while it is being read
        self._lock = threading.Lock()
        self._cancelled = False

    def run(self, deliver: Callable[[bytes], None]) -> None:
        def on_block(view: Any, _: object) -> None:
            if self._cancelled:  # perhaps before the driver had begun, and could be told
                with contextlib.suppress(OSError):
                    device.cancel_read_async()
            elif len(view) > 1:
                deliver(bytes(view)[: len(view) & ~1])  # a copy: the driver fills its buffer again

        device = self._driver.__new__(self._driver)
        try:
            device.open(self._find())
            self._configure(device)
            self._device = device
            if not self._cancelled:
                device.read_bytes_async(on_block, RADIO_BLOCK_BYTES)
        except OSError as error:
            raise RadioError(_ADVICE.get(error.errno or 0) or f"the dongle failed ({error}); {_REPLUG}") from None
        finally:
            self._release(device)
        if not self._cancelled:  # librtlsdr returns success when the device goes
            raise RadioError(_ADVICE[-4])

    def set_gain_step(self, step: int) -> None:
        with self._lock, contextlib.suppress(OSError):  # a dongle that has gone is the reader's to report
            if self._device is not None:
                self._device.set_gain(self._device.valid_gains_db[step])

    def cancel(self) -> None:
        self._cancelled = True
        with self._lock, contextlib.suppress(OSError):
            if self._device is not None:
                self._device.cancel_read_async()

    def _find(self) -> int:
        from rtlsdr import librtlsdr

        count: int = librtlsdr.rtlsdr_get_device_count()
        if not count:
            raise RadioError("no RTL-SDR is plugged in; check lsusb, and give a container /dev/bus/usb")
        if len(self._name) <= _MAX_INDEX_DIGITS and (self._name or "0").isdecimal() and int(self._name or 0) < count:
            return int(self._name or 0)
        serials = {index: serial for index in range(count) if (serial := _serial_of(librtlsdr, index)) is not None}
        for matches in (str.__eq__, str.startswith, str.endswith):  # as rtl_sdr and rtl_tcp search
            for index, serial in serials.items():
                if matches(serial, self._name):
                    return index
        listed = ", ".join(serials.get(index, "one that cannot be read") for index in range(count))
        raise RadioError(f"no dongle has that serial number or index; those plugged in are {listed}")

    def _configure(self, device: Any) -> None:
        from rtlsdr import librtlsdr

        setup = self._setup
        if direct := setup.sampling_with(device.get_tuner_type()):
            device.set_direct_sampling(int(direct))
        device.set_sample_rate(setup.tuning.rate_hz)
        if setup.ppm:  # librtlsdr calls it an error to set the correction that it already has
            device.set_freq_correction(setup.ppm)
        device.set_center_freq(setup.tuning.center_hz)
        device.set_bias_tee(bool(setup.bias_tee))
        if setup.gain != "agc" and hasattr(librtlsdr, "rtlsdr_set_tuner_if_mode"):
            librtlsdr.rtlsdr_set_tuner_if_mode(device.dev_p, _FIXED_IF_MODE)  # other tuners refuse it, and need none
        if not isinstance(setup.gain, str):
            device.set_gain(setup.gain)
        self.gain_steps = 0 if direct else len(device.valid_gains_db)  # the gain is the tuner's

    def _release(self, device: Any) -> None:
        with self._lock:
            self._device = None
        if self._setup.bias_tee and device.device_opened:
            with contextlib.suppress(OSError):
                device.set_bias_tee(False)
        device.release()


def _serial_of(librtlsdr: Any, index: int) -> str | None:
    """None for a dongle that we may not open, which must not hide the others."""
    maker, product, serial = ((ctypes.c_ubyte * _USB_STRING_BYTES)() for _ in range(3))
    if librtlsdr.rtlsdr_get_device_usb_strings(index, maker, product, serial):
        return None
    return bytes(serial).partition(b"\0")[0].decode(errors="replace")
