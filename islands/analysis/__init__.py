"""Read-only views of a run: its result, summary, importances and predictions."""
