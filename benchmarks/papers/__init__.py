"""The papers' experiments, one module a paper."""
