"""The default evolutionary search."""
