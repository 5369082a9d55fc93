"""The inputs of samples, grouped by the radio or recording that they name."""

from dataclasses import dataclass
from typing import Literal

from skybus.dsp.bands import BANDS, Request
from skybus.dsp.samples import SampleFormat, Tuning, parse_hz
from skybus.errors import UsageError
from skybus.sources.inputs import Input, SiteSettings
from skybus.transports.endpoint import Endpoint
from skybus.transports.radio import DirectSampling, RadioSetup

_RADIO_OPTIONS = ("gain", "ppm", "bias_tee", "direct_sampling", "rate", "center")
_RECORDING_OPTIONS = ("sample_format", "rate", "center")
DEVICE_OPTIONS = {
    "rtlsdr": _RADIO_OPTIONS,
    "rtltcp": _RADIO_OPTIONS,
    "file": _RECORDING_OPTIONS,
    "stdin": _RECORDING_OPTIONS,
}
DONGLE_RATES_HZ = ((225_001, 300_000), (900_001, 3_200_000))  # the RTL2832U's
MAX_CENTER_HZ = 2_200_000_000  # the E4000's, which reaches highest


@dataclass(frozen=True)
class Device:
    """One radio or recording, and every input that names it."""

    inputs: list[Input]
    merged: Endpoint  # the first's, with the device options of all

    def requests(self) -> list[Request]:
        return [_request(input.endpoint) for input in self.inputs]

    @property
    def is_radio(self) -> bool:
        return self.merged.transport in ("rtlsdr", "rtltcp")

    def hertz(self, option: str) -> float | None:
        try:
            return parse_hz(self.merged.options[option]) if option in self.merged.options else None
        except ValueError as error:
            raise UsageError(f"{self.merged}: {option}: {error}") from None

    def sample_format(self) -> SampleFormat | None:
        name = self.merged.options.get("sample_format")
        return None if name is None else SampleFormat.named(name)

    def radio_setup(self, tuning: Tuning) -> RadioSetup:
        endpoint = self.merged
        if not any(least <= tuning.rate_hz <= most for least, most in DONGLE_RATES_HZ):
            raise UsageError(f"{endpoint}: an RTL-SDR cannot sample at {tuning.rate_hz} Hz; use 0.91M to 3.2M")
        if tuning.center_hz > MAX_CENTER_HZ:
            raise UsageError(f"{endpoint}: an RTL-SDR cannot tune to {tuning.center_hz} Hz")
        ppm = round(endpoint.number("ppm", 0, -1000, 1000)) if "ppm" in endpoint.options else None
        bias_tee = endpoint.flag("bias_tee") if "bias_tee" in endpoint.options else None
        return RadioSetup(tuning, self._gain(), ppm, bias_tee, self._direct_sampling())

    def _direct_sampling(self) -> DirectSampling | None:
        text = self.merged.options.get("direct_sampling", "auto")
        if text.upper() not in ("AUTO", *DirectSampling.__members__):
            raise UsageError(f"{self.merged}: direct_sampling must be auto, q, i or off, not {text!r}")
        return DirectSampling.__members__.get(text.upper())

    def _gain(self) -> float | Literal["auto", "agc"]:
        text = self.merged.options.get("gain", "auto").lower()
        if text in ("auto", "agc"):
            return "auto" if text == "auto" else "agc"
        try:
            return self.merged.number("gain", 0, -10, 60)
        except UsageError:
            raise UsageError(f"{self.merged}: gain must be auto, agc or -10 to 60 dB, not {text!r}") from None


def devices_of(settings: SiteSettings) -> list[Device]:
    groups: dict[tuple[object, ...], list[Input]] = {}
    for endpoint in map(Endpoint.parse, settings.input):
        if band := BANDS.get(endpoint.format):
            _check(endpoint)
            input = Input.of(endpoint, settings, (*DEVICE_OPTIONS[endpoint.transport], *band.options, *band.flags))
            host = endpoint.host or "0" if endpoint.transport == "rtlsdr" else endpoint.host
            groups.setdefault((endpoint.transport, host, endpoint.port, endpoint.path), []).append(input)
    return [Device(inputs, _merge([input.endpoint for input in inputs])) for inputs in groups.values()]


def _request(endpoint: Endpoint) -> Request:
    band = BANDS[endpoint.format]
    given = {name: value for name, value in endpoint.options.items() if name in band.options}
    return Request(band.name, given | {name: "true" for name in band.flags if endpoint.flag(name)})


def _check(endpoint: Endpoint) -> None:
    if endpoint.transport not in DEVICE_OPTIONS:
        raise UsageError(f"{endpoint}: samples come over {', '.join(DEVICE_OPTIONS)}, not {endpoint.transport}")
    if endpoint.transport == "rtltcp" and not endpoint.host:
        raise UsageError(f"{endpoint} needs a host, as in {endpoint.format}+rtltcp://pi.local:1234")


def _merge(endpoints: list[Endpoint]) -> Endpoint:
    first = endpoints[0]
    for other in endpoints[1:]:
        bands = BANDS[first.format], BANDS[other.format]
        alone = next((band for band in bands if band.raw_format is None), None)
        if alone or bands[0].demodulator != bands[1].demodulator:
            title = (alone or bands[1]).title
            raise UsageError(f"{first} and {other} name the same source, but {title} needs one to itself")
    options: dict[str, str] = {}
    for endpoint in endpoints:
        for name in endpoint.options.keys() & DEVICE_OPTIONS[first.transport]:
            if options.setdefault(name, endpoint.options[name]) != endpoint.options[name]:
                raise UsageError(f"{first} and {endpoint} share a source, so they cannot differ in {name}")
    return Endpoint(first.format, first.transport, first.host, first.port, first.path, options, label=first.label)
