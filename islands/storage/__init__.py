"""The run folder: the only code that knows the stored format. docs/storage.md describes it."""
