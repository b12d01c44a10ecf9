"""Speculative points, and searches that share their rounds."""

import gc
import threading
import weakref
from functools import partial

import numpy as np
import pytest
from doubles import Recorder, box, outcome

import ccopt
from ccopt._runtime.evaluation.points import evaluate
from ccopt._runtime.evaluation.rounds import foresee, width_of
from ccopt.optimizers._searches.lockstep import side_by_side

POINTS = np.random.default_rng(0).uniform(-1, 1, (40, 4))
SQUARES = Recorder().function


def with_batches(use, width=8, max_evals=1000, **options):
    """What `use` returns for an evaluator, and the sizes of the batches that it has caused."""
    ends = []

    def begin(task):
        ends[:] = [task.evaluator.n_evals]
        return use(task.evaluator)

    def note(progress):
        ends.append(progress.n_evals)

    found = outcome(
        begin, box(), [0.0] * 4, batch_width=width, max_evals=max_evals, callback=note, **options
    )
    return found, np.diff(ends).tolist()


def test_foreseen_points_fill_rounds_and_answer_for_free():
    def use(evaluator):
        foresee(evaluator, [POINTS[:12]])
        batches = [POINTS[20:23], POINTS[:2], POINTS[[7, 3]], POINTS[:1]]
        return all(np.array_equal(evaluator.evaluate(X).f, SQUARES(X)) for X in batches)

    assert with_batches(use) == (True, [8, 7])


def test_nothing_is_foreseen_at_width_one_and_less_on_a_tight_budget():
    def use(evaluator):
        foresee(evaluator, [POINTS])
        evaluator.evaluate(POINTS[-1:])
        return width_of(evaluator)

    assert with_batches(use, width=1) == (1, [1])
    assert with_batches(use, width=64, max_evals=120) == (3, [3])


def test_a_batch_past_the_budget_spends_all_of_it():
    def use(evaluator):
        foresee(evaluator, [POINTS])
        evaluator.evaluate(POINTS[:1])
        with pytest.raises(ccopt.Stopped), evaluator.limit(5):
            evaluator.evaluate(POINTS[1:])

    assert with_batches(use)[1] == [8, 5]


def test_searches_side_by_side_get_their_own_values_in_full_rounds():
    def use(evaluator):
        def search(k):
            return [evaluator.evaluate(POINTS[3 * k : 3 * k + 3] / s).f for s in (1, 2, 3, 4)]

        return side_by_side(evaluator, [partial(search, k) for k in range(4)])

    found, sizes = with_batches(use)
    assert np.array_equal(found, with_batches(use, width=1)[0])
    assert sum(sizes) == 48 and sizes[:5] == [8] * 5


def test_a_limit_is_one_search_s_own():
    def use(evaluator):
        def search(k):
            with evaluator.limit(2):
                evaluate(evaluator, POINTS[k]), evaluate(evaluator, POINTS[k + 1])

        before = evaluator.remaining
        side_by_side(evaluator, [partial(search, k) for k in (0, 2, 4)])
        return before - evaluator.remaining

    assert with_batches(use)[0] == 6


@pytest.mark.parametrize("error", [ccopt.Stopped, ZeroDivisionError])
def test_an_end_or_an_error_leaves_no_search_running(error):
    def use(evaluator):
        def search(k):
            while True:
                evaluate(evaluator, POINTS[k])
                if k == 1 and error is ZeroDivisionError:
                    raise error

        with pytest.raises(error):
            side_by_side(evaluator, [partial(search, k) for k in range(3)])
        return evaluator.remaining

    assert (with_batches(use, max_evals=100)[0] == 0) == (error is ccopt.Stopped)
    assert "ccopt-search" not in [thread.name for thread in threading.enumerate()]


def test_a_wide_evaluator_is_freed():
    reference = with_batches(weakref.ref)[0]
    gc.collect()
    assert reference() is None
