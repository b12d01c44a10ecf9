"""Shares of the budget by contribution."""

import numpy as np
import pytest

from ccopt.coevolution._schedule import Schedule


def shares(schedule, costs, gains, n_turns=600):
    spent = np.zeros(len(costs))
    for _ in range(n_turns):
        k = schedule.next()
        schedule.record(k, costs[k], gains[k])
        spent[k] += costs[k]
    return spent / spent.sum()


def test_without_gains_the_claims_decide_whatever_a_turn_costs():
    assert shares(Schedule([1, 3]), [50, 10], [0, 0]) == pytest.approx([0.25, 0.75], abs=0.02)


def test_the_leader_gets_nearly_all_and_nobody_starves():
    found = shares(Schedule([1, 1, 1]), [10, 10, 10], [1e-6, 1, 0])
    assert found[1] > 0.9 and found.min() > 0.02


def test_the_lead_changes_hands():
    schedule = Schedule([1, 1])
    shares(schedule, [10, 10], [1e9, 1e-9])
    assert shares(schedule, [10, 10], [0, 1e-9], 50)[1] > 0.9


def test_slight_gains_earn_no_lead():
    assert shares(Schedule([1, 1], slow=1.0), [10, 10], [1e-2, 0])[0] < 0.55


def test_many_slight_gains_leave_the_idle_their_tenth():
    found = shares(Schedule([20, *[1] * 20]), [1] * 21, [0, *[1e-9] * 20])
    assert found[0] == pytest.approx(0.5 / 11, abs=0.01)


def test_one_fruitless_turn_does_not_starve_a_search_that_is_under_way():
    for under_way in (True, False):
        schedule = Schedule([1, 1])
        schedule.record(0, 10, 1.0)
        schedule.record(0, 10, 0.0, under_way=under_way)
        schedule.record(1, 10, 1e-9)
        assert (schedule.next() == 0) == under_way
