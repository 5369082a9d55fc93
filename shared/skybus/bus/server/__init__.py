"""The Redis server that Skybus runs for itself."""
