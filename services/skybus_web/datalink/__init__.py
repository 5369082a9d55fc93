"""Datalink messages as the page shows them."""
