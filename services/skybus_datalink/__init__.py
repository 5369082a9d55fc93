"""Decoders' messages onto the bus, and from there to the datalink topics."""
