"""An optimizer that asks for the groups only when it wants them."""

import numpy as np
from doubles import Recorder, Walk, box, same

import ccopt

GROUPS = [[0, 1], [2], [3]]


def paired(x):
    return x[0] * x[1] + ((x - 0.3) ** 2).sum()


class Late:
    groups_can_wait = True

    def optimize(self, task):
        evaluator = task.evaluator
        evaluator.evaluate(task.rng.uniform(evaluator.lower, evaluator.upper, (50, 4)))
        self.before, self.groups = task.decomposition.groups, task.decomposition.groups
        if task.find_groups is not None:
            self.groups, spent = task.find_groups().groups, evaluator.n_evals
            assert task.find_groups().groups == self.groups and evaluator.n_evals == spent
        Walk().optimize(task)


def solve(function=paired, optimizer=None, **options):
    options = {"max_evals": 600, "seed": 1} | options
    return ccopt.minimize(box(function), optimizer=optimizer or Late(), **options)


def test_the_groups_are_found_in_mid_search_and_counted():
    stages, seen = {}, Recorder(paired)
    result = solve(seen, late := Late(), callback=lambda p: stages.update({p.n_evals: p.stage}))
    found = result.decomposition
    assert late.before == [[0, 1, 2, 3]] and late.groups == found.groups == GROUPS
    assert found.complete and found.additive and "cut short" not in result.message
    probing = [n for n, stage in stages.items() if stage == "decompose" and n > 3]
    assert stages[53] == stages[600] == "optimize" and len(seen.points) == 600
    assert max(probing) - 53 == found.n_evals + 2 * len(GROUPS) + 2


def test_a_run_that_ends_first_has_not_looked_for_groups():
    for result in solve(max_evals=45), solve(x0=[0] * 4, callback=lambda _: True):
        assert "cut short" not in result.message and "not looked for" in result.summary()
        assert not result.decomposition.complete and result.decomposition.n_evals == 0


def test_the_decomposer_gets_its_share_of_what_is_left():
    result = solve(max_evals=72)
    assert result.decomposition.n_evals <= 10 and "cut short" in result.message


def test_a_chosen_decomposer_runs_first():
    solve(optimizer=(late := Late()), decomposer="dg2")
    assert late.before == GROUPS


def test_a_run_resumes_from_before_within_and_after_the_grouping(tmp_path):
    whole, path = solve(), tmp_path / "run"
    for stop in (30, 70, 400):
        solve(checkpoint=path, callback=lambda progress, stop=stop: progress.n_evals >= stop)
    assert same(solve(checkpoint=path), whole)
    longer = solve(optimizer=(late := Late()), checkpoint=path, max_evals=700)
    assert late.groups == longer.decomposition.groups == GROUPS and longer.fun <= whole.fun


def test_noise_is_found_though_the_start_fails(recwarn):
    rng = np.random.default_rng(0)
    options = {"x0": [0] * 4, "callback": lambda progress: progress.n_evals > 51}
    assert "noisy" in solve(lambda x: rng.normal() if x.any() else np.nan, **options).message


def test_the_centre_is_tried_unless_a_side_is_open():
    def needle(x):
        return float((x != 2).any())

    assert ccopt.minimize(needle, bounds=[(1, 3)] * 4, max_evals=60, seed=1).fun == 0
    seen = Recorder(paired)
    ccopt.minimize(seen, bounds=[(None, None)] * 4, max_evals=60, seed=1)
    assert np.any(seen.points, axis=1).all()


def test_noise_that_vanishes_at_the_centre_is_found(recwarn):
    rng = np.random.default_rng(0)
    result = ccopt.minimize(
        lambda x: x.sum() * rng.normal(1, 0.1), bounds=[(-1, 1)] * 4, max_evals=60, seed=1
    )
    assert "noisy" in result.message
