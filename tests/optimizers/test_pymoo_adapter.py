"""pymoo's algorithms: seeds, given points and faulty options."""

import numpy as np
import pymoo.util
import pytest
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.direct import DIRECT
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pattern import PatternSearch
from pymoo.core.population import Population

import ccopt
from ccopt.optimizers import Pymoo

CENTRE = np.linspace(-2, 2, 24)


def points_tried(optimizer, max_evals, dim=24):
    seen = []

    def steps(x):
        seen.extend(x)
        return np.floor(((x - CENTRE[:dim]) ** 2).sum(axis=1) / 4)

    problem = ccopt.Problem(steps, [-5] * dim, [5] * dim, vectorized=True)
    groups = [list(range(1, dim, 2)), list(range(0, dim, 2))]
    ccopt.minimize(
        problem, decomposer=groups, optimizer=optimizer, max_evals=max_evals, seed=1, repair=False
    )
    return np.array(seen)


@pytest.mark.parametrize("algorithm", [PatternSearch(), DIRECT(n_max_candidates=1)])
def test_a_seed_fixes_algorithms_that_do_not_pass_their_generator_on(algorithm):
    assert np.array_equal(points_tried(algorithm, 150, 6), points_tried(algorithm, 150, 6))
    assert pymoo.util.np is np


@pytest.mark.parametrize("optimizer", [CMAES(x0=CENTRE), {"name": "cmaes", "x0": list(CENTRE)}])
def test_x0_is_a_point_of_the_whole_problem(optimizer):
    seen = points_tried(optimizer, 80)
    assert (seen == CENTRE).all(axis=1).any()
    assert np.abs(seen[-20:] - CENTRE).mean() < 1


@pytest.mark.parametrize("form", [np.array, lambda rows: Population.new(X=rows)])
def test_each_group_begins_with_its_part_of_the_sampling(form):
    rows = np.random.default_rng(0).uniform(-5, 5, (10, 24))
    seen = points_tried(GA(pop_size=10, sampling=form(rows)), 80)
    # Each is tried whole, and then as a part of the best, which the best row already is.
    assert sum((seen[:, 0] == value).sum() > 1 for value in rows[:, 0]) >= len(rows) - 1


@pytest.mark.parametrize(
    ("optimizer", "cause"),
    [
        ({"name": "de", "variant": "DE/bets/1/bin"}, "did you mean 'best'"),
        ({"name": "de", "variant": "DE/best/1/foo"}, "unknown DE crossover"),
        ({"name": "ga", "mutation": "pm"}, "GA cannot run with its options"),
        ({"name": "ga", "sampling": "lhs"}, "sampling of GA must hold real numbers"),
        (CMAES(x0=np.ones(5)), "have 5 values"),
        (GA(pop_size=10**8), "past the limit of 100,000"),
        ({"name": "cmaes", "pop_size": 1e8}, "past the limit of 100,000"),
        ({"name": "shade", "pop_size": 1e8}, "past the limit of 100,000"),
    ],
)
def test_faulty_options_are_named(optimizer, cause):
    with pytest.raises(ccopt.InputError, match=cause):
        points_tried(optimizer, 300)


def test_an_error_in_the_users_callback_stays_as_it_is():
    with pytest.raises(ZeroDivisionError):
        points_tried(GA(pop_size=10, callback=lambda algorithm: 1 / 0), 100)


@pytest.mark.parametrize(
    ("objective", "bound", "options"),
    [
        (lambda x: np.floor(((x - CENTRE[:5]) ** 2).sum(axis=1)), 5, {"pop_size": 9}),
        (lambda x: (x**2).sum(axis=1), 5, {"pop_size": 4, "F": 1.0, "CR": 1.0}),  # trials repeat
        (lambda x: 1e160 * abs(x).sum(axis=1), 1e-160, {"pop_size": 6}),  # distances underflow
    ],
)
@pytest.mark.parametrize("repack", [False, True])
def test_de_on_arrays_tries_the_points_that_pymoos_own_loop_does(objective, bound, options, repack):
    def run(optimizer):
        seen = []
        problem = ccopt.Problem(
            lambda x: seen.extend(x) or objective(x), [-bound] * 5, [bound] * 5, vectorized=True
        )
        ccopt.minimize(
            problem, decomposer=[[0], [1, 2, 3, 4]], optimizer=optimizer, max_evals=700, seed=2
        )
        return np.array(seen)

    options = {"F": 0.5, "CR": 0.2} | options
    on_arrays, instance = (
        Pymoo(*algorithm, pack_size=4, repack=repack, visit=100)
        for algorithm in [(DE, options), (DE(**options),)]
    )
    assert np.array_equal(run(on_arrays), run(instance))
