"""The descent on an interpolation model, which serves budgets of few evaluations a variable."""

import zlib

import numpy as np
import pytest
from doubles import Recorder
from hypothesis import given, settings
from hypothesis import strategies as st

import ccopt
from ccopt._numerics.interpolation.interpolant import Kernel
from ccopt._numerics.interpolation.model import InterpolationModel
from ccopt._numerics.steps.qp_dense import solve_dense_qp

PRICES = np.linspace(1, 3, 12)
CHEAPEST = np.sqrt(PRICES).sum() ** 2 / 12


def columns(cost=PRICES.dot, **options):
    """Twelve cross-sections, whose compliances add up to at most 12."""
    return ccopt.Problem(cost, [0.2] * 12, 6, ineq=lambda x: (1 / x).sum() - 12, **options)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 99), st.integers(2, 24), st.sampled_from([Kernel(0, 0), Kernel(3, 30)]))
def test_a_model_meets_its_points_and_has_its_own_derivatives(seed, n, kernel):
    rng = np.random.default_rng(seed)
    offsets, reads = rng.normal(size=(n + 6, n)), rng.random((5, n)) < rng.random((5, 1))
    reads[0], reads[:, 0] = True, True
    changes = np.sin(offsets) @ (reads * rng.normal(size=reads.shape)).T
    model = InterpolationModel(offsets, changes, reads, np.ones(5, dtype=bool), kernel)
    assert model.changes(offsets)[:, 0] == pytest.approx(changes[:, 0], abs=1e-4)
    d, e, y = rng.normal(size=n), 1e-4 * rng.normal(size=n), rng.normal(size=5)
    ahead, behind = model.changes(np.array([d + e, d - e]))
    assert model.jacobian(d) @ e == pytest.approx((ahead - behind) / 2, abs=1e-7)
    turn = y @ (model.jacobian(d + e) - model.jacobian(d - e)) / 2
    assert model.hessian(d, y) @ e == pytest.approx(turn, abs=1e-6)
    assert not model.jacobian(d)[~reads & (reads.sum(axis=1) <= min(n / 2, 8))[:, None]].any()


def test_a_distant_row_that_the_step_breaks_is_added_to_the_program():
    rows = np.vstack([np.tile([-1.0, 0.0], (40, 1)), [1.0, 1.0]])
    c, box = np.r_[np.full(40, -0.01), -0.5], (-np.ones(2), np.ones(2))
    d, y, _ = solve_dense_qp(-np.ones(2), np.eye(2), rows, c, box)
    assert d == pytest.approx([0.25, 0.25], abs=1e-5) and y[-1] == pytest.approx(0.75, abs=1e-4)


def test_six_evaluations_a_variable_come_near_and_end_feasible():
    result = ccopt.minimize(columns(), x0=[3] * 12, max_evals=72, seed=1)
    assert result.feasible and result.fun < 1.02 * CHEAPEST


def test_a_run_that_is_stopped_early_has_a_good_feasible_point():
    options = {"x0": [3] * 12, "max_evals": 1000, "seed": 1}
    result = ccopt.minimize(columns(), callback=lambda p: p.n_evals >= 84, **options)
    assert result.feasible and result.fun < 1.03 * CHEAPEST


def test_differences_take_over_and_confirm_the_optimum():
    result = ccopt.minimize(columns(), x0=[3] * 12, max_evals=480, seed=1)
    assert result.converged and result.fun == pytest.approx(CHEAPEST, rel=1e-7)


def test_earlier_evaluations_spare_the_opening_probes():
    earlier = np.random.default_rng(0).uniform(-1, 1, (60, 20))
    problem = ccopt.Problem(lambda x: ((x - 0.2) ** 2).sum(), [-1] * 20, 1)
    evaluated = {"x": earlier, "f": ((earlier - 0.2) ** 2).sum(axis=1)}
    result = ccopt.minimize(problem, evaluated=evaluated, max_evals=15, seed=1)
    assert result.fun < min(evaluated["f"]) / 4


@pytest.mark.parametrize("failure", [np.nan, 1e12])
@pytest.mark.parametrize("max_evals", [1200, 12_000])
def test_scattered_failures_cost_little(failure, max_evals):
    def cost(x):
        return failure if zlib.crc32(x.tobytes()) % 10 == 0 else PRICES @ x

    options = {"x0": [3] * 12, "max_evals": max_evals, "seed": 1, "target": 1.001 * CHEAPEST}
    sound, failing = (ccopt.minimize(p, **options).n_evals for p in (columns(), columns(cost)))
    assert failing < 3 * sound


def test_a_function_with_a_value_at_the_start_alone():
    problem = ccopt.Problem(lambda x: 1.0 if abs(x).max() < 1e-3 else np.nan, [-1] * 3, 1)
    assert ccopt.minimize(problem, x0=[0] * 3, max_evals=60, seed=1).fun == 1


def test_restarts_get_past_the_kinks_of_a_maximum_in_a_constraint():
    loads = np.random.default_rng(1).uniform(0, 1, (30, 10))
    limits = (lambda x: loads @ x - 2), (lambda x: max(loads @ x) - 2)
    problems = (ccopt.Problem(lambda x: -x.sum(), [0] * 10, 2, ineq=g) for g in limits)
    rows, kinked = (ccopt.minimize(p, x0=[0.1] * 10, max_evals=800, seed=1) for p in problems)
    assert kinked.feasible and kinked.fun == pytest.approx(rows.fun, rel=0.03)


def test_many_valued_integers_take_long_steps_and_stay_whole():
    recorder = Recorder(lambda k: PRICES @ k / 50)
    limit = {"ineq": lambda k: (50 / k).sum() - 12, "integrality": True}
    problem = ccopt.Problem(recorder, [10] * 12, 300, **limit)
    result = ccopt.minimize(problem, x0=[300] * 12, max_evals=150, seed=1)
    assert result.feasible and result.fun < 1.03 * CHEAPEST
    assert not (np.array(recorder.points) % 1).any()


@pytest.mark.filterwarnings("ignore:the function is noisy")
@pytest.mark.parametrize(("whole", "max_evals"), [(False, 800), (True, 800), (True, 6000)])
def test_strong_noise_is_averaged_out(whole, max_evals):
    def exact(x):
        return 10 + ((x - 70) ** 2).sum() / 1000

    rng = np.random.default_rng(0)
    problem = ccopt.Problem(
        lambda x: exact(x) + rng.normal(0, 0.3), [0] * 8, 200, integrality=whole
    )
    assert exact(ccopt.minimize(problem, max_evals=max_evals, seed=1).x) < 10.15


@pytest.mark.filterwarnings("ignore:the function is noisy")
def test_a_noisy_constraint_keeps_little_slack():
    rng = np.random.default_rng(0)
    problem = ccopt.Problem(
        lambda x: PRICES @ x * rng.normal(1, 0.02),
        [0.4] * 12,
        3,
        ineq=lambda x: (1 / x).sum() - rng.normal(12, 0.1),
    )
    x = ccopt.minimize(problem, x0=[2] * 12, max_evals=1200, seed=1).x
    assert (1 / x).sum() < 12.05 and PRICES @ x < 1.06 * CHEAPEST
