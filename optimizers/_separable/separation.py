"""Tells apart what several sets of variables did in one evaluation, by the terms that each reads.

A dense output, such as a shared constraint, cannot be told apart. It is taken for a sum of one
polynomial in each variable, and every evaluation checks that.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ccopt._numerics.differences.batches import moved_values
from ccopt._numerics.differences.colouring import greedy_colours
from ccopt._numerics.probing.supports import output_precision, supports
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.points import HUGE, Point, evaluate

_FEWEST_VARIABLES = 10  # with fewer, finding the terms' variables would not pay back
_MOST_DENSE = 200_000  # dense outputs times variables
_UNCHECKED = 16  # shared evaluations between two that check their results
_TOLERANCE = 1e-3  # tolerance of that check, relative to the norm of the changes
# The polynomials' degrees, and the nodes that each adds, from the far bound (0) to the near (1).
_STAGES = (1, [0.0]), (2, [0.25]), (4, [0.55, 0.85, 1.0]), (8, [0.04, 0.13, 0.4, 0.7, 0.96])


class Separation:
    """Splits shared evaluations by term, until one contradicts the assumed structure."""

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self._evaluator, self._rng = evaluator, rng
        self._free = np.flatnonzero(evaluator.lower < evaluator.upper)
        self._dropped = len(self._free) < _FEWEST_VARIABLES or evaluator.domain.keeps
        self._dense: _Polynomials | None = None
        self._unchecked = 0

    @property
    def possible(self) -> bool:
        """Whether there are terms, and nothing has spoken against their use."""
        best = self._evaluator.best
        return not self._dropped and best is not None and best.values.terms is not None

    def colours(self, base: Point, sets: Sequence[Indices]) -> Indices | None:
        """Sets of one colour share no variable and no sparse output. None if that saves little."""
        if not (self.possible and base.finite and len(sets) > 1):
            return None
        if self._dense is None:
            self._probe(base)
        if self._dropped:
            return None
        holds = _membership(sets, self._evaluator.dim)
        meets = sparse.vstack([self._reads @ holds.T, holds.T], format="csr")
        colours = greedy_colours(np.split(meets.indices, meets.indptr[1:-1]), len(sets))
        return colours if 2 * (colours.max() + 1) <= len(sets) else None

    def split(
        self, base: Point, sets: Sequence[Indices], points: Floats
    ) -> sparse.csr_array | None:
        """Evaluate points that differ from `base` in sets of one colour.

        Row `i * len(sets) + k` is the change of `Values.raw` that set k makes in point i. It has
        a NaN if the evaluation failed. Gives None if the values belie the structure.
        """
        if self._dense is None or self._dropped:
            return None
        evaluator, holds = self._evaluator, _membership(sets, self._evaluator.dim)
        points = evaluator.domain.admit(points)
        origin, values = self._outputs(base), evaluator.evaluate(points).outputs
        bound = self._precision.change(origin, values)[1]
        with np.errstate(invalid="ignore"):
            change = np.where(abs(values) < HUGE, values - origin, np.nan)
        owned, owner = (self._reads @ holds.T).nonzero()
        idle = np.setdiff1d(np.arange(len(origin)), np.r_[owned, self._dense.outputs])
        shares = self._dense.shares(base.x, points, holds, change, bound)
        if shares is None or (abs(change[:, idle]) > bound[:, idle]).any():
            self._dropped = True
            return None
        first = len(sets) * np.arange(len(points))[:, None]
        row, column = np.nonzero(shares)
        rows = np.r_[(first + owner).ravel(), row]
        columns = np.r_[np.tile(owned, len(points)), self._dense.outputs[column]]
        data = np.r_[change[:, owned].ravel(), shares[row, column]]
        shape = len(points) * len(sets), base.values.raw.shape[1]
        found = sparse.csr_array((data, (rows, self._column[columns])), shape)
        self._unchecked += len(points)
        while self._unchecked > 0 and not self._dropped:
            self._unchecked -= _UNCHECKED
            self._check(base, sets, points, found)
        return None if self._dropped else found

    def _check(
        self, base: Point, sets: Sequence[Indices], points: Floats, found: sparse.csr_array
    ) -> None:
        """Look for a term that reads two sets, by taking them from different points."""
        some = np.flatnonzero(self._rng.random(len(sets)) < 0.7)
        rows, x = self._rng.integers(len(points), size=len(some)), base.x.copy()
        for k, row in zip(some.tolist(), rows, strict=True):
            x[sets[k]] = points[row, sets[k]]
        self.confirm(base, evaluate(self._evaluator, x), found[rows * len(sets) + some])

    def confirm(self, base: Point, point: Point, changes: sparse.csr_array) -> bool:
        """Whether changes that were measured in different evaluations add up to `point`'s."""
        if point.finite:
            origin = self._outputs(base)
            bound = self._precision.change(origin, point.values.outputs[0])[1]
            error = point.values.raw[0] - base.values.raw[0] - changes.sum(axis=0)
            size = np.sqrt(changes.power(2).sum(axis=0))
            allowed = _TOLERANCE * size + np.bincount(self._column, bound)
            self._dropped |= bool((abs(error) > allowed).any())
        return not self._dropped

    def _probe(self, base: Point) -> None:
        evaluator = self._evaluator
        reads, resolved = supports(evaluator, self._rng, evaluator.remaining // 3)
        precision, dense = output_precision(evaluator), np.flatnonzero(~resolved)
        if precision is None or not reads.nnz or len(dense) * evaluator.dim > _MOST_DENSE:
            self._dropped = True
            return
        self._reads, self._precision = reads, precision
        shift = len(resolved) - base.values.raw.shape[1]
        self._column = np.maximum(np.arange(len(resolved)) - shift, 0)  # each output's in `raw`
        linear, gradients = evaluator.domain.linear()
        known = np.isin(linear + shift, dense)
        anchor = base if base.values.terms is not None else evaluate(evaluator, base.x)
        self._dense = _Polynomials(
            evaluator, anchor, dense, linear[known] + shift, gradients[known]
        )
        self._base = base, anchor

    def _outputs(self, base: Point) -> Floats:
        """A point that was handed on without its terms is evaluated again."""
        if base is not self._base[0]:
            lost = base.values.terms is None
            self._base = base, evaluate(self._evaluator, base.x) if lost else base
        return self._base[1].values.outputs[0]


class _Polynomials:
    """The dense outputs along each variable, at the lowest degree that has explained them so far.

    Args:
        linear, gradients: Those of the outputs whose gradients are known.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        anchor: Point,
        outputs: Indices,
        linear: Indices,
        gradients: sparse.csr_matrix,
    ) -> None:
        self._evaluator, self._anchor, self.outputs = evaluator, anchor, outputs
        lower, upper = evaluator.lower, evaluator.upper
        self._far = np.where(anchor.x - lower > upper - anchor.x, lower, upper)
        self._span = np.where(lower < upper, lower + upper - 2 * self._far, 1.0)
        self._free, self._stages = np.flatnonzero(lower < upper), list(_STAGES)
        self._nodes, self._changes = anchor.x[:, None], np.zeros((evaluator.dim, 1, len(outputs)))
        self._coefficients = np.zeros((evaluator.dim, 2, len(outputs)))
        along = gradients.toarray() * self._span / 2
        self._coefficients[:, 1, np.searchsorted(outputs, linear)] = along.T

    def shares(
        self, x: Floats, points: Floats, holds: sparse.csr_array, change: Floats, bound: Floats
    ) -> Floats | None:
        """Each set's share of the changes, a row for each point and set; None if none fit."""
        moved = np.unique(holds.indices)
        change, bound = change[:, self.outputs], bound[:, self.outputs]
        while True:
            basis = self._basis(points.T[moved], moved) - self._basis(x[moved, None], moved)
            parts = basis @ self._coefficients[moved]  # variables, points, outputs
            allowed = _TOLERANCE * np.sqrt((parts**2).sum(axis=0)) + bound
            if not (abs(parts.sum(axis=0) - change) > allowed).any():
                break
            if not self._raise_degree():
                return None
        shape = holds.shape[0], len(points), len(self.outputs)
        shares = (holds[:, moved] @ parts.reshape(len(moved), -1)).reshape(shape) + 0 * change
        return shares.transpose(1, 0, 2).reshape(shape[0] * shape[1], shape[2])

    def _basis(self, values: Floats, variables: Indices) -> Floats:
        u = 2 * (values - self._far[variables, None]) / self._span[variables, None] - 1
        return np.polynomial.chebyshev.chebvander(u, self._coefficients.shape[1] - 1)

    def _raise_degree(self) -> bool:
        evaluator, anchor, free = self._evaluator, self._anchor, self._free
        if not self._stages or 2 * len(self._stages[0][1]) * len(free) > evaluator.remaining:
            return False
        degree, places = self._stages.pop(0)
        nodes = evaluator.domain.admit(self._far + np.outer(places, self._span)).T
        variable = free.repeat(len(places))
        batches = moved_values(
            evaluator, anchor, np.arange(len(variable)), variable, nodes[free].ravel()
        )
        found = np.vstack([values.outputs[:, self.outputs] for _, values in batches])
        if not (abs(found) < HUGE).all():
            return False
        changes = np.zeros((*nodes.shape, len(self.outputs)))
        changes[free] = (found - anchor.values.outputs[0, self.outputs]).reshape(
            changes[free].shape
        )
        self._nodes = np.hstack([self._nodes, nodes])
        self._changes = np.hstack([self._changes, changes])
        self._coefficients = np.zeros((evaluator.dim, degree + 1, len(self.outputs)))
        basis = self._basis(self._nodes, np.arange(evaluator.dim))
        self._coefficients = np.linalg.pinv(basis) @ self._changes
        return True


def _membership(sets: Sequence[Indices], dim: int) -> sparse.csr_array:
    starts = np.r_[0, np.cumsum([len(members) for members in sets])]
    return sparse.csr_array((np.ones(starts[-1]), np.concatenate(sets), starts), (len(sets), dim))
