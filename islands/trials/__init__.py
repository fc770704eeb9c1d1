"""The table of trials, and the events that make it."""
