"""Who mates and who survives."""
