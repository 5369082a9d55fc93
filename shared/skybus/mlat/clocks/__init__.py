"""One clock model for each receiver, learned from aircraft that say where they are."""
