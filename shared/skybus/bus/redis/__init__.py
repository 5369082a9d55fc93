"""Reaching Redis through redis-py: one server, Sentinel's master or a cluster."""
