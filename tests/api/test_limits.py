"""Sizes that are refused at once, and what stays bounded in a long run."""

import numpy as np
import pytest
from doubles import Recorder, Sampler, Walk, box, solve

import ccopt
from ccopt._files import read_groups
from ccopt._problem import limits
from ccopt._runtime.evaluation.history import History


def test_too_many_variables_are_refused():
    with pytest.raises(ccopt.InputError, match=r"past the limit of 1,000,000; optimize a part"):
        ccopt.Problem(sum, 0, np.ones(limits.MAX_VARIABLES + 1))


def test_too_many_constraints_are_refused_at_the_first_call():
    recorder = Recorder()
    with pytest.raises(ccopt.InputError, match=r"1,000,001 constraints.*largest value"):
        solve(box(recorder, ineq=lambda x: np.zeros(limits.MAX_CONSTRAINTS + 1)))
    assert len(recorder.points) == 1


def test_too_large_a_file_is_refused_unread(tmp_path):
    with (path := tmp_path / "groups.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(ccopt.InputError, match="past the limit of 256 MiB"):
        read_groups(path)


@pytest.mark.parametrize("choice", [{"decomposer": "dg2"}, {"optimizer": "cmaes"}])
def test_a_method_out_of_reach_is_refused_with_an_alternative(choice):
    recorder = Recorder()
    with pytest.raises(ccopt.InputError, match="auto"):
        solve(box(recorder, dim=100_000), **choice)
    assert not recorder.points


@pytest.mark.parametrize(("kind", "plugin"), [("decomposer", Sampler()), ("optimizer", Walk())])
def test_a_plugin_can_refuse_a_size_before_any_evaluation(kind, plugin):
    def check(dim):
        raise ccopt.InputError(f"{dim} is too many")

    recorder, plugin.check = Recorder(), check
    with pytest.raises(ccopt.InputError, match="4 is too many"):
        solve(box(recorder), x0=[0] * 4, **{kind: plugin})
    assert not recorder.points


def test_a_hundred_thousand_variables_work_with_the_defaults():
    problem = box(lambda x: ((x - 0.3) ** 2).sum(), dim=100_000, ineq=lambda x: -x.sum())
    result = ccopt.minimize(problem, max_evals=300, seed=1)
    assert result.feasible and result.n_evals <= 300
    assert len(result.decomposition.groups) == 100_000


def test_the_history_of_ten_million_evaluations_is_short():
    history = History()
    for n_evals in [*range(1, 20_000), *range(20_000, 10**7, 150)]:
        history.add(n_evals, 1 / n_evals, 0.0)
    entries = history.until(10**7)
    assert len(entries) < 1400 and (entries[0]["n_evals"], entries[-1]["n_evals"]) == (1, 10**7)
