"""What the user asked for, checked before any work starts."""
