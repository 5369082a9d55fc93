"""The other files that readsb writes: traces, history, stats, and a receiver with its outline."""
