"""What a Beast sender and an aggregator's readsb say to each other beside the frames.

1A E4, 36 characters    the sender's UUID
1A 'W' 'O'              from the sender: it answers pings
1A 'P', 3 bytes         a ping with the server's time in milliseconds, and its answer; 1A is doubled
1A 'W' 'S'              from the server: the link is slow, so send less for a while
"""

import re
from collections.abc import Callable

SLOW_DOWN_S = 15  # for which the interval is doubled
_TIME_BYTE = rb"(?:\x1a\x1a|[^\x1a])"
_COMMAND = re.compile(
    rb"(?P<ping>\x1aP%b{3})|(?P<slow>\x1aWS)|\x1a\x1a|(?P<cut>\x1a(?:W|P%b{0,2}\x1a?)?\Z)" % (_TIME_BYTE, _TIME_BYTE)
)


def introduction(uuid: str) -> bytes:
    return b"\x1a\xe4%b\x1aWO" % uuid.encode("ascii")


class Answerer:
    """For one connection. The answers queue behind the frames, so the server measures how late those are."""

    def __init__(self, slow_down: Callable[[], None]) -> None:
        self._slow_down = slow_down
        self._unread = b""

    def __call__(self, data: bytes) -> bytes:
        data, self._unread, answers = self._unread + data, b"", []
        for command in _COMMAND.finditer(data):
            if command["ping"]:
                answers.append(command["ping"])
            elif command["slow"]:
                self._slow_down()
            elif command["cut"]:
                self._unread = command["cut"]
        return b"".join(answers)
