"""One island's search: ask and tell, migration, and the designs it has seen."""
