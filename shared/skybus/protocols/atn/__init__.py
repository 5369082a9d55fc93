"""The ATN (ICAO Doc 9705) as VDL Mode 2 carries it, one module a layer:

    x25 > clnp > routing
               > transport > upper_layers > context, cpdlc

Each layer writes its fields before it hands its payload on, so a failure further in leaves them standing.
"""
