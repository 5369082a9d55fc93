"""Mode S and ADS-B decoding. No I/O and no clock."""
