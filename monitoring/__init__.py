"""What a run shows: indicators, metrics, progress and the report. Internal."""
