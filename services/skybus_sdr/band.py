"""How a band plugs into the service. One Band serves every endpoint that names the same radio or recording."""

from typing import Protocol, TypeVar

from skybus.dsp.samples import SampleBlock, SampleStream, Tuning

Heard = TypeVar("Heard")


class Band(Protocol[Heard]):
    """`demodulate` and `finish` run on the source's worker thread, the rest on the event loop, and never two at once.

    A ValueError from `tuning` or `start` is shown to the user as it is, so it should say what to change.
    """

    def tuning(self) -> Tuning:
        """What to ask of a radio. Not called for a recording that states its own rate."""

    def start(self, stream: SampleStream) -> None:
        """Called once, before the first block. A radio that is reopened goes on, with the gap as lost samples."""

    def demodulate(self, block: SampleBlock) -> Heard: ...

    def finish(self) -> Heard:
        """What the last samples still hold."""

    async def deliver(self, heard: Heard) -> None:
        """Count what was heard and put it on the bus. Waiting here holds a recording back."""
