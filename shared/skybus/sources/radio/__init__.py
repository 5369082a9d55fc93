"""Radios and recordings of samples as inputs."""
