"""Skybus: aircraft surveillance over Redis streams."""
