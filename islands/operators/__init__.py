"""Sampling, mating, variation, ranking and survival: arrays in, arrays out."""
