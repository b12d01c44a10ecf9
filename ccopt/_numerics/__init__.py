"""Numerical parts that the decomposers and the optimizers share."""
