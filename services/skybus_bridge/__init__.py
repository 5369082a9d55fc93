"""Store and forward from a site's Redis to the centre."""
