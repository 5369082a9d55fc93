"""FLARM receivers' traffic to the bus."""
