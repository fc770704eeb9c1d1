"""Which designs are better than which, and by how much."""
