"""The text that acarsdec, dumpvdl2 and dumphfdl write by default, turned into the JSON that they would have written."""
