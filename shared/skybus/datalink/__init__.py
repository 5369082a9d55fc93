"""From datalink receptions to events. `normalizer` is the way in."""
