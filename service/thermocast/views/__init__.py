"""A snapshot as messages."""
