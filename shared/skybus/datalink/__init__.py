"""Air-ground datalink: the link layers, the applications above them, and the normalizer that joins the two."""
