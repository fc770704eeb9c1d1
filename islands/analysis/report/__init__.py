"""A result as all that its report shows."""
