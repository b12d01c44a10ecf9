"""Moves of `auto`, each alone from a given point."""

from dataclasses import replace
from functools import partial

import doubles
import numpy as np
import pytest
from scipy import sparse
from scipy.stats import ortho_group

import ccopt
from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import evaluate
from ccopt.coevolution._context import Context
from ccopt.optimizers._blocks.groupwise import Groupwise
from ccopt.optimizers._blocks.parts import Subcomponents
from ccopt.optimizers._derivatives.structure import Structure
from ccopt.optimizers._moves import coordinate_search
from ccopt.optimizers._moves.coordinate_search import CoordinateSearch
from ccopt.optimizers._moves.descend import Descend
from ccopt.optimizers._moves.hop import Hop
from ccopt.optimizers._moves.polish import Polish
from ccopt.optimizers._moves.relaxation import Relaxation
from ccopt.optimizers._portfolio.move import Move, Outcome
from ccopt.optimizers._portfolio.policy import Rule
from ccopt.optimizers._separable import master
from ccopt.optimizers._separable.sampler import Sampler
from ccopt.optimizers._separable.scan import Scan
from ccopt.optimizers._sqp.crossover import cross
from ccopt.optimizers._sqp.descent import Descent

SHIFT = np.random.default_rng(0).uniform(-60, 60, 100)
outcome = partial(doubles.outcome, max_evals=200_000, seed=1)


def start_of(task):
    return Context(task).point


def solve(problem, x0, max_evals, *moves, follow_ups=(), seed=1, **options):
    optimizer = doubles.only(*moves, follow_ups=follow_ups)
    return ccopt.minimize(
        problem, optimizer=optimizer, x0=x0, max_evals=max_evals, seed=seed, **options
    )


def wide_box(function):
    return ccopt.Problem(lambda x: function(x - SHIFT), [-100] * 100, 100, vectorized=True)


def test_a_scan_finds_a_narrow_basin_at_the_foot_of_steep_walls():
    def share_found(task):
        scan = Scan(Sampler(task.evaluator, task.rng), start_of(task), np.arange(100))
        scan.cover(66, task.rng)
        for _ in range(12):
            scan.refine(scan.f)
        return np.mean(scan.f.min(axis=1) < -1)

    wells = wide_box(lambda z: (100 * (z**2 - 1) ** 2 + (z - 1) ** 2).sum(axis=1))
    assert outcome(share_found, wells, SHIFT - 1) > 0.95


@pytest.mark.parametrize(("dip", "lowest"), [(0, 10), (9, 2)])
def test_a_scan_solves_programs_only_if_the_multipliers_allow_a_gain(monkeypatch, dip, lowest):
    def cost(x):
        return x @ x - dip * (abs(x[0] - 2) < 0.2)

    programs, combine = [], coordinate_search.combine
    monkeypatch.setattr(coordinate_search, "combine", lambda *a: programs.append(1) or combine(*a))
    problem = ccopt.Problem(cost, [-5] * 10, 5, ineq=lambda x: 10 - x.sum())
    result = solve(problem, np.ones(10), 4000, Descend, CoordinateSearch)
    assert "coordinate search" in [turn["move"] for turn in result.trace]
    assert result.fun == pytest.approx(lowest, abs=0.3)
    assert bool(programs) == bool(dip)


def test_refining_on_kinks_goes_on_after_a_visit_without_a_gain():
    def refined(task):
        context = Context(task)
        Groupwise(context, Subcomponents(task, [np.arange(100)], [False])).descend(60_000)
        return context.point.f

    x0 = SHIFT + np.linspace(-2, 2, 100) ** 5
    assert outcome(refined, wide_box(lambda z: abs(z).sum(axis=1)), x0) < 1e-5


def test_the_trust_region_widens_on_the_way_to_far_constraints():
    def violation(task):
        space = Space(task.evaluator)
        descent = Descent(space, Structure(task, space), start_of(task), radius=1e-6)
        descent.run(300)
        return descent.model.point.violation

    problem = ccopt.Problem(lambda x: -x[0], [-5] * 4, 5, ineq=lambda x: x[0] + 4)
    assert outcome(violation, problem, np.full(4, 2.0)) < 1e-9


@pytest.mark.parametrize("grouped", [False, True])
def test_a_large_dense_hessian_waits_for_the_groups(grouped):
    def measured(task):
        space = Space(task.evaluator)
        structure = Structure(task if grouped else replace(task, find_groups=list), space)
        descent = Descent(space, structure, start_of(task))
        descent.run(30_000, until=lambda: task.evaluator.n_evals > 12_000)
        return not descent.model._derivatives.dense_rows.hessian.unmeasured.any()

    rotation = ortho_group.rvs(100, random_state=0) * np.logspace(-2, 0, 100)
    bowl = wide_box(lambda z: ((z @ rotation) ** 4).sum(axis=1))
    assert outcome(measured, bowl, np.zeros(100)) == grouped


def test_a_descent_that_was_passed_goes_on_from_the_best_point():
    class Hint(Move):
        name = "hint"

        def applies(self, state, n_evals):
            return state.best.f > 1

        def run(self, state, n_evals):
            state.task.evaluator.evaluate([SHIFT + 1.001])
            return Outcome()

    valley = wide_box(
        lambda z: (100 * (z[:, 1:] - z[:, :-1] ** 2) ** 2 + (z[:, 1:] - 1) ** 2).sum(1)
    )
    trace = solve(
        valley, np.full(100, -1.0), 31_000, Descend, Rule(Hint, 100), decomposer=[range(100)]
    ).trace
    passed = next(turn for turn in trace if turn["move"] == "hint")
    assert passed["fun"] == pytest.approx(valley.objective(SHIFT[None] + 1.001)[0])
    assert trace[-1]["fun"] < passed["fun"] / 2


def test_hops_find_better_basins_of_a_rotated_group():
    rotation = ortho_group.rvs(10, random_state=0)

    def ripples(x):
        z = x[:, :10] @ rotation
        return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1)

    def outside_a_ball(x):
        return 0.99 - (x[:, :10] ** 2).sum(axis=1)

    problem = ccopt.Problem(ripples, [-5] * 10, 20, ineq=outside_a_ball, vectorized=True)
    x0 = rotation @ np.resize([1, -1, 0], 10)  # at 7, and each basin is 1 below the last
    runs = (solve(problem, x0, 12_000, Descend, Hop, target=4.5, seed=seed) for seed in (2, 1))
    assert any(result.feasible and result.fun < 4.5 for result in runs)


def test_crossing_takes_a_stretch_of_a_chain_whose_pieces_alone_would_lose():
    def crossed(task):
        space, ends = Space(task.evaluator), []
        for stretch in slice(10, 43), slice(55, 90):
            x = np.ones(100)
            x[stretch] = -1
            ends.append(evaluate(task.evaluator, SHIFT + x))
        return cross(space, Structure(task, space), *ends, np.zeros(0)).f

    wells = wide_box(lambda z: 10 * ((z**2 - 1) ** 2).sum(1) + (np.diff(z) ** 2).sum(1))
    assert outcome(crossed, wells, SHIFT) < 1e-9


def test_relaxing_starts_again_once_the_way_back_gains_nothing():
    # The nearer well lies outside. The other is feasible, and better than the edge.
    def wells(x):
        return min(((x - 1) ** 2).sum(), 0.5 + ((x + 3) ** 2).sum())

    problem = ccopt.Problem(wells, [-5] * 4, 2, ineq=lambda x: x.sum() - 2)
    result = solve(
        problem, np.full(4, 0.5), 20_000, Relaxation, follow_ups=[Polish], target=0.5 + 1e-7
    )
    assert result.fun == pytest.approx(0.5)


def test_a_master_program_that_leaves_a_variable_without_a_value_has_failed(monkeypatch):
    program = np.array([0, 0, 1, 1]), np.arange(4.0), sparse.csr_array(np.ones((1, 4))), -np.ones(1)
    assert master.solve_master(*program).weights.tolist() == [1, 0, 1, 0]

    def spoilt(solve, *_):
        solution = solve()
        solution.x[2] = 0
        return solution

    monkeypatch.setattr(master, "linear_program", spoilt)
    assert master.solve_master(*program) is None
