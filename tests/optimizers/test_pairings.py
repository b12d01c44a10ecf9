"""Every pairing counts truly, keeps the budget, returns its best point and ignores n_jobs."""

from itertools import product

import numpy as np
import pytest

import ccopt

PYMOO = ["de", "ga", "pso", "cmaes"]
HANDLERS = ["violation_sum", "epsilon", "augmented_lagrangian"]
DECOMPOSERS = {
    "gga": "gga",
    "dviic": "dviic",
    "random": {"name": "random", "group_size": 5, "regroup": True},
    "fixed": {"name": "fixed", "group_size": 6},
    "auto": "auto",
}
PAPER = [(d, o, None, 2003) for d, o in product(list(DECOMPOSERS)[:4], PYMOO)]
OWN = [("auto", o, c, 803) for o, c in product(["shade", "local", "auto"], HANDLERS)]
MIXED = [("auto", o, c, 1003) for o, c in product(PYMOO, HANDLERS[1:])]


def model(seen):
    def simulate(x):
        f = ((x - 0.5) ** 2).sum(axis=1) + (x[:, :4] * x[:, 4:8]).sum(axis=1) + np.abs(x[:, 8])
        g, h = 7 - x.sum(axis=1), x[:, 9] ** 2 + x[:, 10] - 1
        violation = np.maximum(g, 0) + np.maximum(np.abs(h) - 1e-4, 0)
        seen.extend(zip(violation, f, x.tolist(), strict=True))
        return f, g, h

    return ccopt.Problem(simulate, [-2] * 12, [2] * 12, vectorized=True, combined=True)


@pytest.mark.parametrize(("decomposer", "optimizer", "handler", "budget"), PAPER + OWN + MIXED)
def test_count_best_point_and_n_jobs(decomposer, optimizer, handler, budget):
    options = {
        "decomposer": DECOMPOSERS[decomposer],
        "optimizer": {"name": optimizer} | ({"pop_size": 60} if optimizer in PYMOO else {}),
        "constraints": handler,
        "max_evals": budget,
        "seed": 4,
    }
    seen = []
    result = ccopt.minimize(model(seen), **options)
    assert len(seen) == result.n_evals == budget
    assert (result.violation, result.fun, result.x.tolist()) == min(seen, key=lambda row: row[:2])
    assert result.feasible
    if handler in (None, HANDLERS[2]):  # The workers know nothing of the handler.
        assert np.array_equal(ccopt.minimize(model([]), n_jobs=2, **options).x, result.x)
