"""Evaluates many perturbed points, of which only one batch is held at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.values import Values
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.points import Point


def in_batches(
    evaluator: Evaluator, count: int, build: Callable[[slice], Floats], like: Values | None = None
) -> Iterator[tuple[int, Values]]:
    """Evaluate `count` points, which `build` makes for a slice of their numbers.

    Gives each batch's values, with the number of its first point. Given some values to be `like`, a
    point that a cheap constraint refuses counts as failed, at no cost, in place of being moved.
    """
    size = evaluator.batch_size
    for first in range(0, count, size):
        points = build(slice(first, min(first + size, count)))
        if like is None or not (refused := evaluator.domain.refuses(points)).any():
            yield first, evaluator.evaluate(points)
            continue
        raw = np.full((len(points), like.raw.shape[1]), np.nan)
        raw[~refused] = evaluator.evaluate(points[~refused]).raw
        yield first, Values(raw, like.n_ineq, like.eq_tol)


def moved_values(
    evaluator: Evaluator,
    base: Point,
    move: Indices,
    variable: Indices,
    value: Floats,
    exactly: bool = False,
) -> Iterator[tuple[int, Values]]:
    """Evaluate moves 0, 1, ...: entry k sets `variable[k]` to `value[k]` in move `move[k]`.

    `move` is sorted. The values come as from `in_batches`, which with `exactly` moves no point.
    """
    n_moves = int(move[-1]) + 1 if len(move) else 0
    value = np.clip(value, evaluator.domain.lower[variable], evaluator.domain.upper[variable])
    # Undoing a batch's few entries is far cheaper than copying the base point again.
    buffer = np.tile(base.x, (min(n_moves, evaluator.batch_size), 1))
    cells = move[:0], variable[:0]

    def build(moves: slice) -> Floats:
        nonlocal cells
        buffer[cells] = base.x[cells[1]]
        entries = slice(*np.searchsorted(move, [moves.start, moves.stop]))
        cells = move[entries] - moves.start, variable[entries]
        buffer[cells] = value[entries]
        return buffer[: moves.stop - moves.start]

    return in_batches(evaluator, n_moves, build, base.values if exactly else None)
