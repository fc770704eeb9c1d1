"""Who evaluates what, as plain code: events come in, and decisions go out."""
