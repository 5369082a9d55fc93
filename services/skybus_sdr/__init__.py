"""Radio samples to frames on the bus."""
