"""acarsdec's full text, in its present layout and in that of version 3.4 and before."""

import re

from skybus.formats.datalink.text_logs.headings import Heading
from skybus.protocols.reception import Json

_HEADER = re.compile(
    r"Mode : (?P<mode>.) Label : (?P<label>..)"
    r"(?: Id : (?P<block_id>.) (?:Nak|Ack : (?P<ack>.+?)) *\n"
    r"Aircraft reg: ?(?P<tail>\S*) *(?:Flight id: ?(?P<flight>.*)\nNo: *(?P<msgno>\S*) *)?"
    r"(?:\nSublabel: (?P<sublabel>..)(?: MFI: (?P<mfi>..))? *)?(?:\nReassembly: (?P<assstat>.*))?)? *(?:\n|$)"
)
_OLD_HEADER = re.compile(
    r"(?:Aircraft reg: ?(?P<tail>\S*) *Flight id: ?(?P<flight>.*)\n)?Mode: (?P<mode>.) Msg\. label: (?P<label>..) *\n"
    r"Block id: (?P<block_id>.) +Ack: ?(?P<ack>.?) *\nMsg\. no: *(?P<msgno>\S*) *\nMessage ?: *(?:\n|$)"
)
# After the text: the mark of a block that is not the last, the airports and times that acarsdec has found in it,
# or what libacars has made of it.
_AFTER_TEXT = re.compile(
    r"^(?:(?P<more>ETB)$(?=\n*(?:\Z|#{26}|[A-Z-][^\n]*[a-z]))|#{26}$|(?:FANS-1/A CPDLC|ADS-C) [A-Za-z ]+:$"
    r"|Media Advisory, version |MIAM:$|OHMA message:$|Unknown message type:$|-- Unparseable )",
    re.MULTILINE,
)


def to_json(heading: Heading, lines: list[str]) -> Json:
    record = "\n".join(lines)
    header = _HEADER.match(record) or _OLD_HEADER.match(record)
    if header is None:
        raise ValueError("its header is cut short")
    fields: Json = {name: value.strip() for name, value in header.groupdict().items() if value}
    text = record[header.end() :]
    if after := _AFTER_TEXT.search(text):
        text = text[: after.start()]
        fields |= {"end": True} if after["more"] else {}
    # Blank lines part the messages, so those at the end of a text are lost, unless a CR shows them.
    text = text.rstrip("\n")
    fields |= {"text": text + "\n" * text.endswith("\r")} if text else {}
    radio = {
        "timestamp": heading.time_s,
        "channel": heading.channel,
        "freq": heading.channel_hz and heading.channel_hz / 1e6,
        "level": heading.signal_dbfs,
    }
    return {name: value for name, value in radio.items() if value is not None} | {"ack": False} | fields
