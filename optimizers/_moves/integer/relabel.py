"""Changes a category together with the sizes that depend on it."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._runtime.evaluation.points import Point, evaluate, excess

from ..._portfolio.move import AFTER_INTEGERS, Move, Outcome, State

_MOST_SIZES = 6  # the most continuous variables ("sizes") that are re-optimized with one label
_WEAK = 0.1  # the least interaction of a size with its label, relative to the strongest
_PROBE = 1e-2  # the probe length for finding the sizes, as a share of a range
_MOST_LABELS = 24  # the most labels of one variable that are priced in a round
_ITERATIONS, _ACCURACY = 15, 1e-4  # limits of SLSQP on the sizes, which need only rank the labels
_VIOLATION = 1e-3  # violation allowed, relative to the sizes' largest effect on the constraint
_SINGLES = 6  # changes that are tried alone after the joint ones: the prices only hold nearby
_ROUGH = 10  # the cost, in gradients, that steps at kinks may take


class _PricedLabel(NamedTuple):
    """A label with its best sizes, and what they add to the Lagrangian."""

    cost: float
    variables: Indices
    values: Floats


class Relabel(Move):
    """Prices each label at the sizes that suit it, as Lagrangian decomposition does.

    A new label at the old sizes is nearly always worse, so a search that changes one at a time is
    stuck. Here the sizes descend under the constraints that are theirs alone, and pay the
    multipliers for those that they share. The labels that gain are then tried together.
    """

    name = "relabel"

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._labels = space.integers[space.evaluator.domain.categorical[space.integers]]
        self._sizes: dict[int, Indices] = {}  # places among the continuous variables
        self._priced_at: Point | None = None
        self._multipliers: Floats | None = None
        self._trials: list[list[_PricedLabel]] = []

    def applies(self, state: State, n_evals: int) -> bool:
        if not (len(self._labels) and state.space.size and state.feasible):
            return False
        return state.best.finite and (bool(self._trials) or not self._holds(state.best))

    def run(self, state: State, n_evals: int) -> Outcome:
        best, end = state.best, self._space.spent + n_evals
        while self._space.spent < end:
            if not self._holds(best):
                best = self._price(state, best)
            if not self._trials:
                return Outcome(exhausted=True)
            x = best.x.copy()
            for change in reversed(self._trials.pop(0)):
                x[change.variables] = change.values
            n_rough, y = _ROUGH * self._space.size, self._multipliers
            assert y is not None
            found = state.sqp.descend_nearby(
                evaluate(self._space.evaluator, x), n_rough, y, AFTER_INTEGERS
            )
            best = found if found.clearly_beats(best) else best
        return Outcome()

    def _holds(self, best: Point) -> bool:
        return self._priced_at is not None and not best.clearly_beats(self._priced_at)

    def _price(self, state: State, point: Point) -> Point:
        """Descend from `point`, and plan the changes to try from there."""
        descent = state.sqp.start(point, state.multipliers, AFTER_INTEGERS)
        end = state.sqp.run(descent, state.sqp.longest, _ROUGH * self._space.size)
        self._priced_at = base = min(point, end, key=lambda p: p.rank)
        self._multipliers, jacobian = descent.model.multipliers, descent.model.jacobian
        each = [self._changes(state, base, i, jacobian) for i in self._labels.tolist()]
        cheapest = [min(changes, key=lambda c: c.cost) for changes in each if changes]
        gaining = sorted((c for c in cheapest if c.cost < 0), key=lambda c: c.cost)
        halves = [gaining[: len(gaining) >> k] for k in range(len(gaining).bit_length() - 1)]
        singles = sorted((c for changes in each for c in changes), key=lambda c: c.cost)
        self._trials = halves + [[change] for change in singles[:_SINGLES]]
        return base

    def _changes(
        self, state: State, base: Point, i: int, jacobian: sparse.csr_array
    ) -> list[_PricedLabel]:
        """The other labels of variable `i`, priced, that can meet their own constraints."""
        space = self._space
        labels = np.arange(space.evaluator.lower[i], space.evaluator.upper[i] + 1)
        labels = self._rng.permutation(labels[labels != base.x[i]])[:_MOST_LABELS]
        if i not in self._sizes:
            self._sizes[i] = self._find_sizes(state, base, i, labels[0])
        sizes = self._sizes[i]
        reach = abs(jacobian) @ np.isin(np.arange(space.size), sizes)
        own = (reach > 0) & (abs(jacobian).sum(axis=1) <= (1 + _VIOLATION) * reach)
        found = (self._resized(base, i, label, sizes, own, reach) for label in labels)
        return [change for change in found if np.isfinite(change.cost)]

    def _find_sizes(self, state: State, base: Point, i: int, label: float) -> Indices:
        """The continuous variables of its group, or those of them that interact with it most."""
        space, groups = self._space, state.task.decomposition
        group = next(g for g in groups.groups if i in g) if groups.additive else space.variables
        among = np.flatnonzero(np.isin(space.variables, group))
        if len(among) == 1:
            return among
        among = among if len(among) else np.arange(space.size)
        other = base.x.copy()
        other[i] = label
        relabelled, variables = evaluate(space.evaluator, other), space.variables[among]
        if not relabelled.finite:
            return among[:_MOST_SIZES]
        steps = np.where(space.box(base, np.inf)[1] >= _PROBE, _PROBE, -_PROBE) * space.width
        slopes = []
        for point in (base, relabelled):
            changes = state.sampler.changes(point, variables, base.x[variables] + steps[among])
            slopes.append(sparse.hstack([np.nan_to_num(changes.f)[:, None], changes.c], "csr"))
        largest = abs(slopes[0]).max(axis=0).toarray().ravel() + 1e-300
        mixed = abs(slopes[1] - slopes[0]).multiply(1 / largest).max(axis=1).toarray().ravel()
        strongest = np.argsort(-mixed, kind="stable")[:_MOST_SIZES]
        return among[strongest[mixed[strongest] > max(_WEAK * mixed.max(), _ACCURACY)]]

    def _resized(
        self, base: Point, i: int, label: float, sizes: Indices, own: Mask, reach: Floats
    ) -> _PricedLabel:
        """Minimize the Lagrangian in a few variables, for which SLSQP takes few evaluations."""
        space, y, c = self._space, self._multipliers, excess(base.values)[0]
        assert y is not None
        variables, seen = (
            np.r_[i, space.variables[sizes]],
            dict[bytes, tuple[float, Floats, Point]](),
        )

        def at(step: Floats) -> tuple[float, Floats, Point]:
            if (key := step.tobytes()) not in seen:
                x = base.x.copy()
                x[variables] = np.r_[label, x[variables[1:]] + step * space.width[sizes]]
                point = evaluate(space.evaluator, x)
                if not point.finite:
                    raise FloatingPointError
                now = excess(point.values)[0]
                cost = point.f - base.f + (y * ~own) @ (now - c)
                seen[key] = cost, -now[own] / reach[own], point
            return seen[key]

        try:
            first = at(np.zeros(len(sizes)))[0]
            unit = max(abs(first), _ACCURACY * abs(base.f) / len(self._labels), 1e-300)
            if len(sizes):
                low, high = (side[sizes] for side in space.box(base, 1.0))
                optimize.minimize(
                    lambda step: at(step)[0] / unit,
                    np.zeros(len(sizes)),
                    method="SLSQP",
                    bounds=optimize.Bounds(low, high),
                    constraints=[{"type": "ineq", "fun": lambda step: at(step)[1]}]
                    * bool(own.any()),
                    options={
                        "maxiter": _ITERATIONS,
                        "ftol": _ACCURACY,
                        "eps": space.evaluator.eps**0.4,
                    },
                )
        except FloatingPointError:
            pass  # The points before the one that failed still count.
        met = [(cost, p) for cost, room, p in seen.values() if (room >= -_VIOLATION).all()]
        cost, point = min(met, key=lambda entry: entry[0], default=(np.inf, base))
        return _PricedLabel(cost, variables, point.x[variables])
