"""The link layer of VDL Mode 2."""
