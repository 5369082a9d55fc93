"""Frames from the bus to output feeds."""
