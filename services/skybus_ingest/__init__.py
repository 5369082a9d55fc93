"""Receivers' network feeds to batches on the bus."""
