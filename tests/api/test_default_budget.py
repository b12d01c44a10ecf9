"""Without `max_evals`, a decomposer that ends by itself spends on top of the default budget."""

import pytest
from doubles import adds_up

import ccopt

DEFAULT, COST = 20_000, 25_000
PROBLEM = ccopt.Problem(lambda x: x.sum(axis=1), [0, 0], [1, 1], vectorized=True)


class Costly:
    ends_by_itself = True

    def decompose(self, evaluator, rng):
        for _ in range(25):
            evaluator.evaluate(rng.random((COST // 25, 2)))
        return [[0], [1]]


class Spend:
    value = 0.5

    def optimize(self, task):
        while True:
            task.evaluator.evaluate(self.value * task.rng.random((1000, 2)))


def solve(decomposer=Costly, optimizer=Spend, **options):
    return ccopt.minimize(PROBLEM, decomposer=decomposer, optimizer=optimizer, seed=1, **options)


def test_the_decomposer_finishes_and_the_search_keeps_the_default_budget():
    seen = []
    result = solve(callback=seen.append)
    assert result.decomposition.complete and adds_up(result)
    assert result.n_evals == DEFAULT + result.decomposition.n_evals == seen[-1].max_evals
    assert all(progress.n_evals <= progress.max_evals <= result.n_evals for progress in seen)


@pytest.mark.parametrize("name", ["gga", "dviic", "gga_guided", "dg2", "erdg", "rdg3"])
def test_ours_spend_on_top(name):
    result = solve(name)
    assert result.n_evals - DEFAULT == result.decomposition.n_evals > 0


def test_a_given_budget_or_share_holds_and_so_does_the_default_for_other_decomposers():
    endless = Costly()
    endless.ends_by_itself = False
    for result in (solve(max_evals=DEFAULT), solve(decomposition_share=0.4), solve(endless)):
        assert result.n_evals == DEFAULT and not result.decomposition.complete


@pytest.mark.filterwarnings("ignore:.*left the stored path")
@pytest.mark.parametrize(("stop", "value"), [(22_000, 0.5), (30_000, 0.5), (30_000, 0.25)])
def test_it_resumes_to_the_same_total_also_on_another_path(stop, value, tmp_path, monkeypatch):
    path, total = tmp_path / "checkpoint", solve().n_evals
    solve(checkpoint=path, callback=lambda progress: progress.n_evals >= stop)
    with pytest.raises(ccopt.InputError, match="max_evals must be at least"):
        solve(checkpoint=path, max_evals=DEFAULT + 1)
    monkeypatch.setattr(Spend, "value", value)
    resumed = solve(checkpoint=path)
    assert resumed.n_evals == total and resumed.decomposition.complete and adds_up(resumed)
