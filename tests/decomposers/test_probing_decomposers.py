"""What `auto`, `dg2`, `erdg` and `rdg3` share, and the published costs of the last three."""

import numpy as np
import pytest

import ccopt
from ccopt.problems import suite
from ccopt.quality import pairs_together

METHODS = ["auto", "dg2", "erdg", "rdg3"]
GROUPS = [[0, 3, 5], [1], [2, 6], [4], [7]]


def objective(x):
    return x[0] * x[3] + x[3] * x[5] + np.sum(x**2)


def decompose(method, function=objective, lower=(1,) * 8, upper=(3,) * 8, **options):
    def inside(x):
        assert np.all(lower <= x) and np.all(x <= upper)
        return function(x)

    problem = ccopt.Problem(inside, lower, upper, ineq=lambda x: [1e-9 * x[2] * x[6] - 1e-6, x[1]])
    return ccopt.decompose(problem, method, seed=1, **options)


@pytest.mark.parametrize("method", METHODS)
class TestEach:
    def test_reads_the_objective_and_the_raw_constraints(self, method):
        found = decompose(method)
        assert (found.groups, found.complete, found.additive) == (GROUPS, True, True)

    def test_variables_with_equal_bounds_stand_alone(self, method):
        upper = np.array([3, 3, 3, 1, 3, 3, 3, 3])
        assert decompose(method, upper=upper).groups == [[0], [1], [2, 6], [3], [4], [5], [7]]
        assert [3] in decompose(method, upper=upper, max_evals=3).groups
        assert len(decompose(method, upper=np.ones(8)).groups) == 8

    def test_ranges_twelve_orders_apart(self, method):
        scale = np.array([1e-6, 1e6, 1, 1e6, 1e-6, 1e3, 1, 1e-3])
        found = decompose(method, lambda x: objective(x / scale), scale, 3 * scale)
        assert found.groups == GROUPS

    def test_float32(self, method):
        assert decompose(method, lambda x: np.float32(objective(x) / 7)).groups == GROUPS

    def test_a_constant_and_a_single_variable(self, method):
        assert ccopt.decompose(lambda x: 0, method, bounds=[(0, 1)] * 3).groups == [[0], [1], [2]]
        assert ccopt.decompose(lambda x: x[0], method, bounds=[(0, 1)]).groups == [[0]]

    @pytest.mark.parametrize("bad", [np.nan, np.inf])
    def test_failed_probes_are_not_independence(self, method, bad):
        found = decompose(method, lambda x: bad)
        assert (len(found.groups), found.complete, found.additive) == (1, False, False)
        assert decompose(method, lambda x: bad if x[0] < 2 else objective(x)).groups == GROUPS

    def test_a_short_budget_keeps_the_unresolved_together(self, method):
        needed = decompose(method).n_evals
        for max_evals in range(1, needed - 2, max(1, needed // 25)):
            found = decompose(method, max_evals=max_evals)
            assert not found.complete and not found.additive
            assert all(any(set(true) <= set(group) for group in found.groups) for true in GROUPS)


def sphere(dim):
    return ccopt.Problem(lambda x: (x**2).sum(axis=1), [-1] * dim, [2] * dim, vectorized=True)


def test_published_costs():
    """One more evaluation than published repeats a point, to look for noise."""
    assert ccopt.decompose(sphere(100), "dg2").n_evals == (100**2 + 100 + 2) // 2 + 1
    assert ccopt.decompose(sphere(100), "erdg").n_evals == 3 * 100 - 2 + 1


def test_baselines_on_the_suite():
    """DG2's published threshold lets some round-off pass for interaction, so it may join more."""
    problem = suite("f9", 100, shuffle=1)
    assert ccopt.decompose(problem, "erdg").groups == problem.true_groups
    groups = ccopt.decompose(problem, "dg2").groups
    assert pairs_together(groups, problem.true_groups) == 1
    assert len(groups) > 0.8 * len(problem.true_groups)


def test_dg2_refuses_a_size_out_of_reach():
    with pytest.raises(ccopt.InputError, match=r"5,000,050,001 evaluations.*'auto'"):
        ccopt.decompose(sphere(100_000), "dg2")


def test_rdg3_closes_a_group_at_its_size_and_then_claims_no_additivity():
    def found(blocks, **options):
        dim = blocks[-1].stop
        return ccopt.decompose(
            lambda x: sum(x[block].sum() ** 2 for block in blocks),
            {"name": "rdg3", **options},
            bounds=[(1, 2)] * dim,
        )

    overlapping = [range(start, start + 30) for start in (0, 25, 50, 75)]
    cut = found(overlapping)
    assert cut.groups == [list(range(55)), list(range(55, 105))]
    assert cut.complete and not cut.additive
    whole = found(overlapping, max_size=105)
    assert len(whole.groups) == 1 and whole.additive
    # One point at the lower bounds, three for each test, and one that looks for noise.
    assert found([range(i, i + 1) for i in range(20)]).n_evals == 1 + 3 * 19 + 1
    assert found([range(5)]).n_evals == 1 + 3 * (2 * 4 - 1) + 1
    with pytest.raises(ccopt.InputError, match="max_size"):
        found(overlapping, max_size=0)
