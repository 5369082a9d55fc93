"""The fields of an aircraft. Rendering, expiry, checkpoints and reading a Report all follow from a field's row.

`make schemas` gives compiled code the table, as fields.pxd. There `gs`, which has one decimal, is `fields.GS_E1`.
"""

import enum
from typing import NamedTuple

MAX_STORED = (1 << 23) - 1  # a value times 10^decimals; it is kept in 24 bits


class Form(enum.Enum):
    """How a field's integer reads in JSON and in a Report."""

    NUMBER = enum.auto()
    ANGLE = enum.auto()  # a number that goes round at 360
    WORD = enum.auto()  # an index into `words`
    WORD_LIST = enum.auto()  # a bit for each of `words`
    CODE = enum.auto()  # text of one character from each of `words`, kept as hex digits
    TEXT = enum.auto()  # the callsign, which is kept beside the integers


class Field(NamedTuple):
    name: str
    unit: str = ""
    decimals: int = 0
    reported_as: str = ""  # Report's attribute. A field without one is taken from Report.extra, by its key.
    bounds: tuple[float, float] = (-5000, 5000)  # of a number in a Report; one outside them is left out
    form: Form = Form.NUMBER
    words: tuple[str, ...] = ()
    lifetime_s: int = 60  # 0 for what `decode` prints and no tracker keeps
    of_flight: bool = False  # on the ground it lasts only seconds, since nothing sent there replaces it
    alias: str | None = None  # its key in JSON where that is not its name; "" for no key

    @property
    def key(self) -> str:
        return self.name if self.alias is None else self.alias

    @property
    def constant(self) -> str:
        """Its name in compiled code and in checkpoints, neither of which can then mistake its scale."""
        return self.name.upper() + (f"_E{self.decimals}" if self.decimals else "")


EMERGENCIES = ("none", "general", "lifeguard", "minfuel", "nordo", "unlawful", "downed", "reserved")
NAV_MODES = ("autopilot", "vnav", "althold", "approach", "lnav", "tcas")
SIL_TYPES = ("unknown", "perhour", "persample")
_OCTAL = "01234567"
_ALTITUDES, _RATES, _SPEEDS, _FLAG = (-2_000, 130_000), (-33_000, 33_000), (0, 6_000), (0, 1)

_ROWS = (  # in aircraft.json's order, which has no other meaning
    Field("callsign", reported_as="callsign", form=Form.TEXT, lifetime_s=180, alias="flight"),
    Field("alt_baro", "ft", 0, "alt_baro_ft", _ALTITUDES),
    Field("alt_geom", "ft", 0, "alt_geom_ft", _ALTITUDES, of_flight=True),
    Field("alt_msl", "ft", 0, "alt_msl_ft", _ALTITUDES, of_flight=True),
    Field("gs", "kt", 1, "speed_kt", _SPEEDS),
    Field("ias", "kt", 0, "ias_kt", _SPEEDS, of_flight=True),
    Field("tas", "kt", 0, "tas_kt", _SPEEDS, of_flight=True),
    Field("mach", "", 3, "mach", (0, 5), of_flight=True),
    Field("wind_direction", "°", 0, "wind_direction_deg", form=Form.ANGLE, alias="wd", of_flight=True),
    Field("wind_speed", "kt", 0, "wind_speed_kt", (0, 300), alias="ws", of_flight=True),
    Field("oat", "°C", 0, "temperature_c", (-120, 70), of_flight=True),
    Field("tat", "°C", of_flight=True),
    Field("track", "°", 2, "track_deg", form=Form.ANGLE),
    Field("calc_track", "°", form=Form.ANGLE),
    Field("track_rate", "°/s", 2, "track_rate_dps", (-360, 360), of_flight=True),
    Field("roll", "°", 2, bounds=(-180, 180), of_flight=True),
    Field("mag_heading", "°", 2, "mag_heading_deg", form=Form.ANGLE),
    Field("true_heading", "°", 2, "true_heading_deg", form=Form.ANGLE),
    Field("baro_rate", "ft/min", 0, "baro_rate_fpm", _RATES, of_flight=True),
    Field("geom_rate", "ft/min", 0, "geom_rate_fpm", _RATES, of_flight=True),
    Field("nav_qnh", "hPa", 1, "nav_qnh_hpa", (800, 1210)),
    Field("nav_altitude_mcp", "ft", 0, "nav_altitude_mcp_ft", _ALTITUDES),
    Field("nav_altitude_fms", "ft", 0, "nav_altitude_fms_ft", _ALTITUDES),
    Field("nav_heading", "°", 2, "nav_heading_deg", form=Form.ANGLE),
    Field("version", "", 0, "version", (0, 7)),
    Field("nic_baro", "", 0, "nic_baro", _FLAG),
    Field("nac_p", "", 0, "nac_p", (0, 15)),
    Field("nac_v", "", 0, "nac_v", (0, 7)),
    Field("sil", "", 0, "sil", (0, 3)),
    Field("gva", "", 0, "gva", (0, 3)),
    Field("sda", "", 0, "sda", (0, 3)),
    Field("alert", "", 0, "alert", _FLAG),
    Field("spi", "", 0, "spi", _FLAG),
    Field("squawk", reported_as="squawk", form=Form.CODE, words=(_OCTAL,) * 4),
    Field("emergency", reported_as="emergency_kind", form=Form.WORD, words=EMERGENCIES),
    Field("category", reported_as="category", form=Form.CODE, words=("ABCD", _OCTAL), lifetime_s=33 * 60),
    Field("nav_modes", reported_as="nav_modes", form=Form.WORD_LIST, words=NAV_MODES),
    Field("sil_type", reported_as="sil_type", form=Form.WORD, words=SIL_TYPES),
    Field("ground", "", 0, "on_ground", _FLAG, lifetime_s=180, alias=""),  # shown as alt_baro's "ground"
    Field("geom_delta", "ft", of_flight=True),  # geometric minus barometric altitude; shown as alt_geom
    Field("heard", alias=""),  # has no value: its source is the one that an aircraft without a position is heard by
    Field("pressure", "hPa", lifetime_s=0),
    Field("humidity", "%", lifetime_s=0),
    Field("turbulence", lifetime_s=0),
)
KEPT_FIELDS = tuple(field for field in _ROWS if field.lifetime_s)
FIELDS = KEPT_FIELDS + tuple(field for field in _ROWS if not field.lifetime_s)  # a field's number is its place here
