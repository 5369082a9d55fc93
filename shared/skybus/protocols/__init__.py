"""From bits on the air to their meaning. No I/O and no clock."""
