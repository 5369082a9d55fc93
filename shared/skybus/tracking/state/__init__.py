"""What a tracker keeps: aircraft, receivers, and the checkpoint that holds them."""
