"""Optimizers: ways to search, given the groups."""
