"""Calling the user's function: safely, within a time-out, and wherever the code has to run."""
