"""Simulated traffic for `skybus up --demo`, sent through the real inputs."""
