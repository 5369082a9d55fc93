"""The skybus command."""
