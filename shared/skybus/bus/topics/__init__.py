"""The public topics: publishing their events, and reading them."""
