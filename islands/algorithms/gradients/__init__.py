"""The search with gradients: leaves that descend, and a root that says where."""
