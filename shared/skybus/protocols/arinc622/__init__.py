"""ARINC 622 and the two FANS-1/A applications inside it, ADS-C and CPDLC."""
