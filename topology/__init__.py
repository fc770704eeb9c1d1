"""Who sends what to whom: the graph, its builders, policies and the router. Internal."""
