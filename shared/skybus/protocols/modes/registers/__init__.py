"""One file for each Comm-B register (ICAO Doc 9871, appendix A). They are compiled into comm_b.py.

In a layout, each range opens with a status bit, and is all zeros when that bit is clear. ± is two's complement.
"""
