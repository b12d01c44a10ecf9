"""`check_decomposer` passes sound decomposers and names the fault of unsound ones."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import ccopt
from ccopt.decomposers import Auto
from ccopt.testing import check_decomposer

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    "decomposer",
    ["auto", "dg2", "erdg", "rdg3", "random", "fixed", Auto(edges=True, constraint_groups=True)],
)
def test_ours_pass(decomposer):
    check_decomposer(decomposer)


class Faulty:
    def __init__(self, fault):
        self.fault = fault

    def decompose(self, evaluator, rng):
        groups = [[i] for i in range(evaluator.dim)]
        result = self.fault(evaluator, groups)
        return result if isinstance(result, list | ccopt.Decomposition) else groups


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda e, groups: groups[1:], "missing: 0"),
        (lambda e, groups: e.evaluate(e.upper[None] + 1), "bounds"),
        (lambda e, groups: e.evaluate(e.upper[None]), "a budget of 0: Stopped escaped"),
        (lambda e, groups: e.lower.fill(0), "bounds were changed"),
        (lambda e, groups: np.random.rand(), "global random"),  # noqa: NPY002
        (lambda e, groups: np.random.default_rng().shuffle(groups), "same seed"),
        (lambda e, groups: ccopt.Decomposition(groups, additive=True), "parts 0 and 11"),
        (lambda e, groups: groups[1][0], "one variable: IndexError"),
    ],
)
def test_names_the_fault(fault, message):
    with pytest.raises(AssertionError, match=f"Faulty, on .*{message}"):
        check_decomposer(Faulty(fault))


def test_the_example_of_an_own_decomposer(capsys):
    runpy.run_path(str(EXAMPLES / "own_decomposer.py"), run_name="__main__")
    assert "agreement 1.00" in capsys.readouterr().out


def test_the_example_of_an_own_search(capsys):
    runpy.run_path(str(EXAMPLES / "own_coevolution.py"), run_name="__main__")
    found, neighbours = capsys.readouterr().out.splitlines()
    assert float(found.split()[-1]) < float(neighbours.split()[-1])
