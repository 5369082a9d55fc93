"""Which partition an aircraft belongs to. Stored data depends on it. Compiled code takes it from partitions.pxd."""

import cython
from cython.cimports.skybus.model.partitions import partition_number


def partition_of(address: int, partitions: cython.uint) -> int:
    """NON_ICAO is ignored, so a frame is routed without being decoded."""
    partition: int = partition_number(address & 0xFFFFFF, partitions)
    return partition
