"""Observations to tracks."""
