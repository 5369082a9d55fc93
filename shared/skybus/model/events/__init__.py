"""The events of the public topics."""
