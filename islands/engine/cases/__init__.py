"""Designs that take several calls: putting them together, and what is skipped or put off."""
