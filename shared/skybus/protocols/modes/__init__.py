"""Mode S and ADS-B decoding. One file per message family; `frames` is the way in."""
