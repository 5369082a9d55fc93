"""HFDL from samples."""
