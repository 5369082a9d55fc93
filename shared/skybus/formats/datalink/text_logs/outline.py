"""Indented lines as a tree, and the parts that dumpvdl2 and dumphfdl both print through libacars."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from skybus.protocols.reception import Json

MAX_DEPTH = 32
_HEX = re.compile(r"(?:[0-9a-f]{2}(?: +|\t|$))*")
_ACARS = re.compile(
    r"Reg: (?P<reg>.{0,7}?) *(?: Flight: ?(?P<flight>.*))?\n"
    r"Mode: (?P<mode>.) Label: (?P<label>..?) Blk id: (?P<blk_id>.?) (?:More: (?P<more>\d) )?Ack: ?(?P<ack>.?)"
    r"(?: Msg (?:num|no\.): (?P<msg_num>.{0,3})(?P<msg_num_seq>.?))?"
    r"(?:\nSublabel: (?P<sublabel>..)(?: MFI: (?P<mfi>..))?)?"
)


@dataclass
class Node:
    line: str
    indent: int = -1
    children: list["Node"] = field(default_factory=list)
    text: str = ""  # of a message, whose lines are no outline

    @property
    def name(self) -> str:
        return self.line.partition(":")[0].rstrip()

    @property
    def value(self) -> str:
        return self.line.partition(":")[2].removeprefix(" ")

    def child(self, start: str) -> "Node | None":
        return next((child for child in self.children if child.line.startswith(start)), None)

    def __getitem__(self, name: str) -> str:
        """The value of the child of that name."""
        value = self.get(name)
        if value is None:
            raise KeyError(name)
        return value

    def get(self, name: str) -> str | None:
        return next((child.value for child in self.children if child.name == name), None)

    def walk(self) -> Iterator["Node"]:
        for child in self.children:
            yield child
            yield from child.walk()


def outline_of(lines: list[str]) -> Node:
    """A line keeps the CR that a message's own line end leaves on it."""
    path = [Node("")]
    blank_lines = 0
    for line in lines:
        indent, holder = len(line) - len(line.lstrip(" ")), path[-1]
        if holder.line == "Message:" and indent > holder.indent:
            holder.text += "\n" * blank_lines + line[holder.indent + 1 :] + "\n"
            blank_lines = 0
        elif not line.strip():
            blank_lines += 1  # of a message, if an editor has taken their indent
        else:
            while path[-1].indent >= indent:
                path.pop()
            if len(path) > MAX_DEPTH:
                raise ValueError(f"it is indented over {MAX_DEPTH} times")
            # Spaces may belong to a value, so the end of the line is kept.
            path[-1].children.append(node := Node(line[indent:].rstrip("\r"), indent))
            path.append(node)
            blank_lines = 0
    return path[0]


def numbers_of(line: str) -> dict[str, int]:
    """Of a line such as `sseq: 3 dst_ref: 0x0804`."""
    return {name: int(number, 16 if "x" in number else 10) for name, number in _NUMBERS.findall(line)}


_NUMBERS = re.compile(r"([\w/]+): +(0x[0-9a-f]+|\d+)\b")


def leading_number(value: str) -> int:
    """Of a value such as `0x05 (Network congestion)`."""
    word = value.split()[0]
    return int(word, 16 if "x" in word else 10)


def octets_of(value: str) -> list[int]:
    """Hex, which its characters may follow."""
    match = _HEX.match(value.strip())
    return list(bytes.fromhex(match[0])) if match else []


def unknown_data(node: Node) -> Json:
    """The keys for the bytes that are printed under a layer, if any are."""
    data = node.child("Data (")
    if data is None:
        return {}
    return {"unknown_proto": {"data": [octet for line in data.children for octet in octets_of(line.line)]}}


def acars_in(holder: Node) -> Json:
    """The keys for the ACARS message under a layer, if there is one."""
    if holder.child("-- Unparseable ACARS"):
        return {"acars": {"err": True}}
    node = holder.child("ACARS")
    if node is None:
        return {}
    match = _ACARS.search("\n".join(child.line for child in node.children))
    if match is None:
        raise ValueError("its ACARS header is cut short")
    fields: Json = {name: value for name, value in match.groupdict().items() if value is not None}
    text = message.text if (message := node.child("Message:")) else ""
    return {
        "acars": fields
        | {"err": False, "crc_ok": "CRC error" not in node.line, "more": fields.get("more") == "1"}
        # The last line is printed with a line end whether or not it had one, but a CR shows that it had.
        | {"msg_text": text if text.endswith("\r\n") else text.removesuffix("\n")}
    }
