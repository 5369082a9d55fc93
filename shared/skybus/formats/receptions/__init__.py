"""What the formats of frames and reports share: from a parser to batches for the bus, and back."""
