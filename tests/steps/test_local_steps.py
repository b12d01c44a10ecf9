"""The repair step."""

import numpy as np

import ccopt
from ccopt._numerics.steps.repair import repair
from ccopt._runtime.evaluation.points import evaluate


def test_repair_moves_many_variables_in_one_evaluation():
    problem = ccopt.Problem(
        lambda x: x.sum(), [0] * 300, [30] * 300, eq=lambda x: np.exp(x[::2]) + np.exp(x[1::2]) - 5
    )
    evaluator = ccopt.Evaluator(problem)
    point = repair(evaluator, evaluate(evaluator, np.full(300, 25.0)), n_evals=10_000)
    assert point.violation == 0 and evaluator.n_evals < 3 * 300
