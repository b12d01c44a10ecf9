"""A decomposer of your own in ccopt's pipeline.

python examples/own_decomposer.py
PYTHONPATH=examples python -m ccopt decomposer._target_=own_decomposer.Pairwise dim=100
"""

import numpy as np

import ccopt
from ccopt.problems import suite
from ccopt.quality import adjusted_rand_index
from ccopt.testing import check_decomposer


class Pairwise:
    """Joins two variables if moving both differs from the sum of moving each."""

    def __init__(self, *, threshold=1e-6):
        self.threshold = threshold

    def decompose(self, evaluator, rng):
        a, b = rng.uniform(evaluator.lower, evaluator.upper, (2, evaluator.dim))
        each = np.eye(evaluator.dim, dtype=bool)
        labels, complete = np.arange(evaluator.dim), True
        try:
            base = evaluator.evaluate(a[None]).raw  # columns: the objective, then each constraint
            alone = evaluator.evaluate(np.where(each, b, a)).raw
            for i in range(1, evaluator.dim):
                both = evaluator.evaluate(np.where(each[:i] | each[i], b, a)).raw
                leak = both - alone[:i] - alone[i] + base
                apart = (abs(leak) <= self.threshold).all(axis=1)  # NaN is not apart
                labels[np.isin(labels, labels[:i][~apart])] = labels[i]
        except ccopt.Stopped:
            labels[:], complete = 0, False
        groups = [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]
        return ccopt.Decomposition(groups, complete=complete, additive=complete)


if __name__ == "__main__":
    check_decomposer(Pairwise())
    problem = suite("f7", 100)
    result = ccopt.minimize(problem, decomposer=Pairwise(), max_evals=12_000, seed=1)
    found = result.decomposition
    agreement = adjusted_rand_index(found.groups, problem.true_groups)
    print(f"{len(found.groups)} groups for {found.n_evals} evaluations, agreement {agreement:.2f}")
    print(f"best value {result.fun:.3g}, feasible: {result.feasible}")
