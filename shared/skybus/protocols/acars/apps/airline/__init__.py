"""Airlines' own messages (AOC)."""
