"""What a tracker gives out: pictures, trace points and alerts."""
