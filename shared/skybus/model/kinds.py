"""The kinds of source that a value can come from, and whose values each may overwrite.

A kind is finer than aircraft.json's `type`: FLARM, SBS and ACARS all show as `other`, and rank far apart.
`make schemas` gives compiled code the table, as kinds.pxd.
"""

from typing import NamedTuple

from skybus.model.observations import Origin, Source


class Kind(NamedTuple):
    name: str
    rank: int  # it overwrites the values of the same or a higher number at once
    source: Source  # what aircraft.json calls it
    origins: tuple[Origin, ...] = ()  # reports of `source` over these are of this kind, not of the one named as it
    waits_s: int = 15  # it overwrites a better source's value once that is so old
    precise: bool = False  # its positions are a satellite receiver's
    speed_checked: bool = True  # if not, each of its positions is taken as it is
    datalink: bool = False  # its reports are rare and roughly timed, so they last 33 minutes
    needs_position: bool = False  # a report without one is not of this kind


KINDS = (
    Kind("adsb_icao", 10, Source.ADSB_ICAO, precise=True),
    Kind("adsb_icao_nt", 20, Source.ADSB_ICAO_NT, precise=True),
    Kind("adsr_icao", 30, Source.ADSR_ICAO, precise=True),
    Kind("tisb_icao", 40, Source.TISB_ICAO),
    Kind("adsc", 80, Source.ADSC, (Origin.ADSC,), speed_checked=False, datalink=True),
    Kind("mlat", 90, Source.MLAT),
    Kind("other", 100, Source.OTHER),
    Kind("mode_s", 110, Source.MODE_S),
    Kind("adsb_other", 120, Source.ADSB_OTHER, precise=True),
    Kind("adsr_other", 130, Source.ADSR_OTHER, precise=True),
    Kind("tisb_other", 140, Source.TISB_OTHER),
    Kind("tisb_trackfile", 150, Source.TISB_TRACKFILE),
    Kind("datalink", 160, Source.OTHER, (Origin.ADSC, Origin.HFDL, Origin.ACARS), speed_checked=False, datalink=True),
    # Satellite positions every second, so little is lost when they take over early.
    Kind("flarm", 70, Source.OTHER, (Origin.FLARM,), 5, precise=True, speed_checked=False, needs_position=True),
    # An altitude in a Mode S reply, which is better than any that is worked out or relayed on the ground.
    Kind("reply", 60, Source.OTHER),
    # ADS-B as a FLARM receiver passes it on: rounded and late, so the aircraft's own frames come first.
    Kind("via_flarm", 50, Source.ADSB_ICAO, (Origin.FLARM,), 5, precise=True, speed_checked=False),
)
DATALINK_ORIGINS = frozenset(origin for kind in KINDS if kind.datalink for origin in kind.origins)


def kind_of(source: Source, origin: Origin, *, has_position: bool) -> Kind:
    for kind in KINDS:
        if kind.source is source and origin in kind.origins and (has_position or not kind.needs_position):
            return kind
    return next(kind for kind in KINDS if kind.name == source.name.lower())
