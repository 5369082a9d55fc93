"""ACARS and VDL Mode 2 from samples. `receiver.Receiver` is the way in; docs/reference/vhf.md has the methods."""
