"""Typed things that are kept."""
