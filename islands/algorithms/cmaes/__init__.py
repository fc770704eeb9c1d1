"""Covariance matrix adaptation, for one objective and for several."""
