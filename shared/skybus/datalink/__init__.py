"""ACARS and the protocols above and below it. No I/O and no clock."""
