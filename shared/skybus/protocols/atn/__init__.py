"""The ATN as VDL Mode 2 carries it: X.25 and the layers inside."""
