"""What the optimizers share: the co-evolution loop, derivatives, quadratic programs, repair."""
