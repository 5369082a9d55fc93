"""Which receptions, values and positions are believed, and what follows from them."""
