"""Samples, which show how a model behaves and seek no optimum."""
