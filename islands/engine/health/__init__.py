"""What the results say of the function itself: failures, outages and noise."""
