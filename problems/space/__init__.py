"""The designs that may be evaluated: variables, their genes, and rules."""
