"""Speculative points, which fill the idle places of a round."""

import gc
import weakref

import numpy as np
import pytest
from doubles import Recorder, box, outcome

import ccopt
from ccopt._runtime.evaluation.rounds import foresee, width_of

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


def test_a_wide_evaluator_is_freed():
    reference = with_batches(weakref.ref)[0]
    gc.collect()
    assert reference() is None
