"""The data that every other package shares: populations, batches, the archive and errors."""
