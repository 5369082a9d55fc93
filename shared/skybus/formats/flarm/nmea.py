"""FLARM's NMEA data port (FTD-012): which sentence goes where, and the receiver's health.

PFLAU,targets,transmitting,gps,power,alarm,bearing,alarm type,vertical,distance[,id]
PFLAE,A,severity,code[,text]      one fault; severity 0 for none. `PFLAE,A` alone ends the answer to `PFLAE,R`.
PSRFH,...                         SoftRF's own heartbeat

PFLAU's last five fields repeat the nearest threat without its privacy flags, so they are never read.
"""

import re
from collections.abc import Callable
from typing import Literal

from skybus.formats.flarm import values
from skybus.formats.flarm.nmea_targets import read_pflaa
from skybus.formats.flarm.ownship import OwnShip
from skybus.formats.flarm.sentence import Sentence
from skybus.model.events.flarm import FLARM_VERSION, Fault, FlarmEvent, Heartbeat

# Any satellite system's talker will do. PFLAE,R is a request that a logger has echoed.
_READ = re.compile(rb"(?:(PFLAA|PFLAU|PGRMZ|PSRFH|PFLAE(?!,R))|(?:G[A-Z]|BD)(RMC|GGA)),", re.IGNORECASE)
FAULTS_REQUEST = b"$PFLAE,R*20\r\n"
_GPS_STATES: dict[int | None, Literal["none", "ground", "airborne"]] = {0: "none", 1: "ground", 2: "airborne"}
_POWER_FAULT = Fault(code=0x21, severity="warning", description="power supply")
# Versions before 7 send no text. All but a code's last hex digit name the part at fault.
_PARTS = {
    0x1: "firmware",
    0x2: "power supply or hardware",
    0x3: "GPS",
    0x4: "radio",
    0x5: "communication",
    0x6: "flash memory",
    0x7: "pressure sensor",
    0x8: "obstacle database",
    0x9: "flight recorder",
    0xB: "licence",
}


def sentence_name(raw: bytes) -> str | None:
    """Of a sentence that is read here. `raw` follows the `$`."""
    match = _READ.match(raw)
    return (match[1] or match[2]).decode().upper() if match else None


class DataPort:
    def __init__(self, position: tuple[float, float] | None) -> None:
        self._own = own = OwnShip(position)
        self._faults: dict[int, Fault] = {}  # each is said once, so it stands until the receiver says otherwise
        self._unconfirmed: set[int] = set()  # faults that the answer under way has not named
        self._is_softrf = False
        self._readers: dict[str, Callable[[Sentence], FlarmEvent | None]] = {
            "PFLAA": lambda sentence: read_pflaa(sentence, own, from_softrf=self._is_softrf),
            "PSRFH": self._read_psrfh,
            "PFLAU": self._read_pflau,
            "PFLAE": self._read_pflae,
            "PGRMZ": own.read_pgrmz,
            "RMC": own.read_rmc,
            "GGA": own.read_gga,
        }

    def read(self, name: str, raw: bytes) -> FlarmEvent | None:
        return self._readers[name](Sentence(name, raw))

    def request_faults(self) -> bytes:
        """What to send to the receiver."""
        self._unconfirmed = set(self._faults)
        return FAULTS_REQUEST

    def _read_psrfh(self, _: Sentence) -> None:
        self._is_softrf = True

    def _read_pflau(self, sentence: Sentence) -> Heartbeat:
        transmitting = sentence.integer(2, "transmit flag")
        faults = self._faults
        if sentence.integer(4, "power flag") == 0:
            faults = {_POWER_FAULT.code: _POWER_FAULT} | faults
        self._own.beat()
        return Heartbeat(
            version=FLARM_VERSION,
            protocol="nmea",
            time=self._own.time,
            errors=list(faults.values()),
            targets=sentence.integer(1, "target count"),
            transmitting=None if transmitting is None else bool(transmitting),
            gps=_GPS_STATES.get(sentence.integer(3, "GPS state")),
            alarm_level=sentence.integer(5, "alarm level"),
        )

    def _read_pflae(self, sentence: Sentence) -> Heartbeat | None:
        level, code = sentence.integer(2, "severity"), sentence.integer(3, "error code", 16) or 0
        if level is None:  # the end of a list of errors
            self._faults = {code: fault for code, fault in self._faults.items() if code not in self._unconfirmed}
            self._unconfirmed = set()
            return None
        self._unconfirmed.discard(code)
        if level == 0:
            self._faults.clear()
        elif code in self._faults or len(self._faults) < values.MAX_FAULTS:
            description = values.clean_text(",".join(sentence.fields[4:])) or _PARTS.get(code >> 4)
            self._faults[code] = Fault(code=code, severity=values.severity(level), description=description)
        errors = list(self._faults.values())
        return Heartbeat(version=FLARM_VERSION, protocol="nmea", time=self._own.time, errors=errors)
