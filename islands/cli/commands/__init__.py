"""The commands, by what they are for. Their docstrings are the help."""
