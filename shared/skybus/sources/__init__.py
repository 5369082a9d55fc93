"""The one way in: a transport, a format, a named receiver, counters and a buffer."""
