"""Gaussian processes that predict an output from the variables: fit and predict."""
