"""Carrying out a run: in this process, or on Ray."""
