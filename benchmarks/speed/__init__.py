"""What the engine itself costs."""
