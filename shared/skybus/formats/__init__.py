"""Bytes to events and back. No I/O and no clock."""
