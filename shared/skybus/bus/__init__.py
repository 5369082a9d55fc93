"""Streams, partitions, leases and topics: the only code that talks to Redis."""
