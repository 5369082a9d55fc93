"""Places the aircraft that do not say where they are."""
