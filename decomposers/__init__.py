"""Decomposers: ways to split the variables into groups."""
