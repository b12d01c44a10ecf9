"""Finite differences: batches of perturbed points, colouring, the test of a pair, and noise."""
