"""Sorts a tracker's counters into those for stats.json and those for the service's own metrics and log."""

from skybus.runtime.monitor import Monitor

METRICS = {
    "messages": "messages",
    "duplicates": "duplicates",
    "late": "late_messages",
    "distrusted": "ignored:distrusted_receiver",
    "remote.bad": "ignored:bad_frame",
    "remote.unknown_icao": "ignored:unknown_address",
    "local.unknown_icao": "ignored:unknown_address",
    "cpr.global_ok": "positions",
    "cpr.local_ok": "positions",
    "cpr.global_bad": "ignored:implausible_position",
    "cpr.local_speed": "ignored:implausible_position",
}
PROBLEMS = {
    "future": (
        "future_times",
        "some messages are dated after their arrival, and get that time; check the sites' clocks",
    ),
    "bad_reports": ("dropped:bad_report", "some reports have an impossible address, receiver or time"),
    "over_receiver_limit": (
        "dropped:receiver_aircraft_limit",
        "a receiver has too many aircraft that no other hears, so its new ones are refused; "
        "if it is a hub's feed, raise --max-aircraft-per-receiver",
    ),
    "over_total_limit": ("dropped:aircraft_limit", "new aircraft are refused for want of room; raise --max-aircraft"),
}
STATS_PREFIXES = ("remote.", "cpr.", "tracks.", "messages")  # a radio counts `local` itself


def report_counters(grown: dict[str, int], monitor: Monitor) -> dict[str, int]:
    """Returns those for stats.json."""
    for name, growth in grown.items():
        if name in METRICS:
            monitor.count(METRICS[name], growth)
        elif name in PROBLEMS:
            monitor.problem(*PROBLEMS[name], growth)
    return {name: growth for name, growth in grown.items() if name.startswith(STATS_PREFIXES)}
