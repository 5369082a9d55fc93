"""FLARM units' traffic to the bus."""
