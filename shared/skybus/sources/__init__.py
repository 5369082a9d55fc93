"""The one way in: a transport, a format, a named receiver, counters and a buffer.

inputs.py       an --input, checked
naming.py       what the receivers behind a connection are called
receivers.py    their counts and health, across reconnections
sources.py      runs a service's inputs, with a connection.py for each peer and a playback.py for each file
diagnosis.py    why a peer gives bytes but no messages
buffer.py       gathers messages into entries for the bus
observations.py, datalink_raw.py, flarm/, radio/    a reader for each family of formats, and for samples
"""
