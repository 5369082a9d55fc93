"""The types that cross the bus."""
