"""New packs in each cycle: whole groups, carried members, and what that gains."""

from itertools import combinations

import numpy as np
import pytest

import ccopt
from ccopt.coevolution import Search, coevolve
from ccopt.coevolution._packs import random_packs
from ccopt.problems import suite

GROUPS = [[0], [1], [2], [3, 4], [5, 6, 7], list(range(8, 20)), list(range(20, 32))]


@pytest.mark.parametrize("paired", [False, True])
def test_packs_hold_whole_groups_and_large_ones_meet_only_if_paired(paired):
    free, rng, met = np.arange(32) != 6, np.random.default_rng(0), set()
    for _ in range(100):
        packs = random_packs(GROUPS, free, 10, paired, rng)
        assert sorted(np.concatenate(packs)) == list(np.flatnonzero(free))
        for pack in packs:
            inside = [k for k, group in enumerate(GROUPS) if group[0] in pack]
            assert len(pack) == sum(free[GROUPS[k]].sum() for k in inside)
            assert paired or len(pack) <= 10 or len(inside) == 1
            met |= set(combinations(inside, 2))
    assert met == set(combinations(range(7 if paired else 5), 2))


def starts(constrained=True, handler="violation_sum", **options):
    """The seeds of each search that was started. Its five members never change."""
    seen = []

    class Still(Search):
        def __init__(self, lower, upper, seeds, rng):
            seen.append(seeds)
            self.x = seeds if len(seeds) > 1 else np.r_[seeds, rng.random((4, len(lower)))]

        def ask(self):
            return self.x + 1e-9 * np.random.default_rng(len(seen)).random(self.x.shape)

        def tell(self, scores):
            pass

        def members(self):
            return self.x

    class Loop:
        def optimize(self, task):
            coevolve(task, Still, pack_size=4, visit=5, **options)

    ineq = (lambda x: x.sum() - 9) if constrained else None
    problem = ccopt.Problem(lambda x: x.sum(), [0] * 8, [2] * 8, ineq=ineq)
    groups = [[i] for i in range(8)]
    ccopt.minimize(
        problem, decomposer=groups, optimizer=Loop(), constraints=handler, max_evals=300, seed=1
    )
    return seen


def test_a_released_search_keeps_its_group():
    assert len(starts()) == 2


@pytest.mark.parametrize(
    ("constrained", "handler", "repacks"),
    [
        (True, "violation_sum", True),
        (True, "augmented_lagrangian", False),
        (False, "violation_sum", False),
    ],
)
def test_it_repacks_by_itself_where_packs_could_not_trade(constrained, handler, repacks):
    assert (len(starts(constrained, handler, repack=None)) > 2) == repacks


def test_members_carry_their_values_into_new_packs():
    later = np.concatenate([seeds[1:].ravel() for seeds in starts(repack=True) if len(seeds) > 1])
    assert len(later) > 200 and len(np.unique(later.round(6))) <= 5 * 8


def test_de_trades_a_shared_constraint_only_if_it_repacks():
    def gap(**options):
        optimizer = {"name": "de", "pack_size": 6, **options}
        settings = {"repair": False, "max_evals": 25_000, "seed": 1}
        return ccopt.minimize(problem, optimizer=optimizer, **settings).fun

    centre = np.linspace(1, 3, 24)
    problem = ccopt.Problem(
        lambda x: ((x - centre) ** 2).sum(axis=1) - 24,
        [-5] * 24,
        [5] * 24,
        ineq=lambda x: (x - centre + 1).sum(axis=1),
        vectorized=True,
    )
    assert gap() < 0.1 < 2 < gap(repack=False)


@pytest.mark.parametrize("name", ["de", "shade"])
@pytest.mark.parametrize(("option", "value"), [("repack", "yes"), ("visit", 0), ("pack_size", 0)])
def test_bad_options_are_named(name, option, value):
    with pytest.raises(ccopt.InputError, match=f"{option} must be"):
        ccopt.minimize(suite("f1", 100), optimizer={"name": name, option: value})
