"""The one way out: a filter, a format, a destination and a bounded queue."""
