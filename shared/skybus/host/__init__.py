"""Runs services in a process: settings, logs, probes and shutdown."""
