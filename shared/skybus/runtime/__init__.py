"""What all code that does I/O shares: a monitor to count and log with, waits, and secrets."""
