"""Derivatives from a model of all evaluated points, for when evaluations are dear."""
