"""Sockets, ports and files behind one endpoint syntax, with reconnection."""
