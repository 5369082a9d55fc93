"""tar1090-db's aircraft.csv, as readsb reads it: `hex;registration;type;flags;description;year;operator;`.

The flags are a 0 or 1 for each bit, the lowest first. The index has a row under its address in upper case, and the
address under `=` and the bare registration.
"""

import itertools
import re
import string
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from skybus.model.database import Registered, bare
from skybus.stores.db.index import Index, Rows
from skybus.stores.db.text import whole_lines

MAX_CHARACTERS = (12, 4, 16, 64, 4, 64)  # of each field, as in readsb

_ROW = re.compile(rb'(?m)^[ \t"]*([0-9A-Fa-f]{6})[ \t"]*;(([^;\n]*).*)')
_LINE = re.compile(rb"(?m)^[ \t]*[^\s#]")
_PUNCTUATION = bytes(set(range(256)) - set((string.ascii_letters + string.digits + "\n").encode()))


def read_aircraft(path: Path, counts: Counter[str]) -> Iterator[Rows]:
    """Raises OSError, or ValueError worded to follow the file's name."""
    with path.open("rb") as file:
        for lines in whole_lines(file):
            rows = _ROW.findall(lines)
            counts["rows"] += len(rows)
            if len(rows) < lines.count(b"\n"):
                counts["rejected"] += len(_LINE.findall(lines)) - len(rows)
            if rows:  # a column at a time, which takes half as long
                addresses, values, names = zip(*rows, strict=True)
                keys = b"\n".join(addresses).upper().split(b"\n")
                bare_names = b"\n".join(names).upper().translate(None, _PUNCTUATION)
                by_name = zip((b"=" + bare_names.replace(b"\n", b"\n=")).split(b"\n"), keys, strict=True)
                yield [*zip(keys, values, strict=True), *itertools.compress(by_name, names)]
    if not counts["rows"]:
        raise ValueError("has no line like 4B1803;HB-JCA;BCS3;00;AIRBUS A220-300;;; as tar1090-db's aircraft.csv has")


def find_aircraft(index: Index, address: int) -> Registered:
    """Of two rows for one address the later counts, so corrections can be appended."""
    rows = index.get(f"{address:06X}")
    if not rows:
        return Registered()
    fields = zip((rows[-1] + ";;;;;").split(";"), MAX_CHARACTERS, strict=False)
    name, type_code, bits, description, year, operator = (field.strip(' \t"')[:most] for field, most in fields)
    flags = sum(1 << place for place, bit in enumerate(bits) if bit == "1")
    return Registered(name, type_code, flags, description, year, operator)


def find_address(index: Index, registration: str) -> int | None:
    name = bare(registration)
    listed = {int(address, 16) for address in index.get(f"={name}")} if name else ()
    current = [address for address in listed if bare(find_aircraft(index, address).registration) == name]
    return current[0] if len(current) == 1 else None
