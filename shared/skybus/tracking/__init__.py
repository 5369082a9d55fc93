"""Observations to aircraft state. No I/O and no clock."""
