"""ACARS and VDL Mode 2 from samples. `receiver.Receiver` is the way in, and docs/reference/vhf.md explains the methods."""
