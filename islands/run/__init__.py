"""A run's rules and state. Nothing here reads or writes a file."""
