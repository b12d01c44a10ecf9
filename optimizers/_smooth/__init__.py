"""The parts of the local solver: a sparse quadratic model and a trust-region descent on it."""
