"""A tracker's checkpoint, shared out among the partitions that its own becomes."""

from skybus.bus.workers.partition import Checkpoint, Share
from skybus.model.partitions import partition_of
from skybus.protocols.modes.surroundings import Surroundings
from skybus.tracking.checkpoint import dump, restore
from skybus.tracking.limits import Limits
from skybus.tracking.output import pictures
from skybus.tracking.state.layout import share_of
from skybus.tracking.tracker import Tracker


def split_checkpoint(checkpoint: Checkpoint, children: range, partitions: int, now_ns: int) -> list[Share]:
    return [_share(checkpoint, child, children, partitions, now_ns) for child in children]


def _share(checkpoint: Checkpoint, child: int, children: range, partitions: int, now_ns: int) -> Share:
    """Its own aircraft and their picture, and all the receivers. The first child keeps the total, and the watch."""
    is_first = child == children[0]

    def is_kept(address: int) -> bool:
        return partition_of(address, partitions) == child

    parts = {name: part for name, part in checkpoint.parts.items() if is_first or name != "watched"}
    if checkpoint.state is None:
        return Share(child, parts=parts)
    state = share_of(checkpoint.state, is_kept, with_total=is_first)
    tracker = Tracker(Limits(), Surroundings())
    restore(tracker, state, parts)
    for address in [address for address in tracker.extras.by_address if not is_kept(address)]:
        tracker.extras.forget(address)
    return Share(child, state, parts | dump(tracker)[1], {"picture": pictures.draw(tracker, now_ns)})
