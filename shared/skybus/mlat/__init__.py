"""Multilateration: receptions in, positions out. docs/reference/mlat.md describes the method."""
