"""Writes fields.pxd and kinds.pxd, which give compiled code the model's tables as constants: `make schemas`."""

import textwrap
from pathlib import Path

from skybus.model.fields import FIELDS, KEPT_FIELDS, MAX_STORED
from skybus.model.kinds import DATALINK_ORIGINS, KINDS
from skybus.model.observations import Source

MODEL = Path(__file__).parents[1] / "shared/skybus/model"
MAX_KINDS = 256  # a kind is kept in a byte
MAX_PHRASE = 27  # characters of a key or a word; rendering.pxd's Phrase has room for it and its punctuation

FIELD_COLUMNS = {
    "lifetime_ms": lambda field: 1000 * field.lifetime_s,
    "of_flight": lambda field: field.of_flight,
}
KIND_COLUMNS = {
    "rank": lambda kind: kind.rank,
    "source": lambda kind: kind.source,
    "waits_ms": lambda kind: 1000 * kind.waits_s,
    "precise": lambda kind: kind.precise,
    "speed_checked": lambda kind: kind.speed_checked,
    "datalink": lambda kind: kind.datalink,
    "mlat": lambda kind: kind.source is Source.MLAT,
    "tisb": lambda kind: kind.source.name.startswith("TISB"),
}


def wrapped(items):
    return textwrap.fill(", ".join(items), 120, initial_indent="    ", subsequent_indent="    ")


def array(name, rows, columns):
    cells = wrapped("{" + ",".join(str(int(column(row))) for column in columns.values()) + "}" for row in rows)
    members, row_type = ", ".join(columns), f"{name.title()[:-1]}Row"
    return f'''cdef extern from *:
    """
    typedef struct {{ int {members}; }} {row_type};
    static const {row_type} {name}[] = {{
{cells}}};
    """
    ctypedef struct {row_type}:
        int {members}
    const {row_type}* {name}
'''


def declarations():
    for field in FIELDS:
        if max(map(abs, field.bounds)) * 10**field.decimals > MAX_STORED:
            raise ValueError(f"{field.name}: its bounds do not fit 24 bits at {field.decimals} decimals")
        if max(map(len, (field.key, *field.words))) > MAX_PHRASE:
            raise ValueError(f"{field.name}: a key or a word has at most {MAX_PHRASE} characters")
    if len(KINDS) > MAX_KINDS:
        raise ValueError(f"there are at most {MAX_KINDS} kinds of source")
    fields_pxd = f"""# Written from fields.py by `make schemas`.

cdef enum:
    FIELD_COUNT = {len(FIELDS)}
    KEPT_FIELD_COUNT = {len(KEPT_FIELDS)}
    SET_WORDS = {-(-len(FIELDS) // 64)}  # of a set of fields
    WORD_COUNT = {sum(len(field.words) for field in FIELDS)}

cdef enum:
{wrapped(field.constant for field in FIELDS)}

{array("FIELDS", FIELDS, FIELD_COLUMNS)}"""
    kinds_pxd = f"""# Written from kinds.py by `make schemas`.

cdef enum:
    SOURCE_COUNT = {len(Source)}

cdef enum Kind:
{wrapped(kind.name.upper() for kind in KINDS)}

{array("KINDS", KINDS, KIND_COLUMNS)}
cdef inline bint is_datalink_origin(int origin) noexcept nogil:
    return origin in {tuple(sorted(map(int, DATALINK_ORIGINS)))}
"""
    return {"fields.pxd": fields_pxd, "kinds.pxd": kinds_pxd}


if __name__ == "__main__":
    for name, text in declarations().items():
        if (MODEL / name).read_text(encoding="utf-8") != text:  # a new date alone would cost a long build
            (MODEL / name).write_text(text, encoding="utf-8")
