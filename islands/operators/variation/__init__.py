"""Making new designs from old ones."""
