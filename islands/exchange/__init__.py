"""Tables in and out: known results and exports."""
