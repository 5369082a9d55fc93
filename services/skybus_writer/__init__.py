"""Tracks to readsb's JSON files, history, traces and statistics."""
