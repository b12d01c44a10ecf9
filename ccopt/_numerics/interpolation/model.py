"""All outputs around one point, each modelled in the variables that it reads."""

from typing import NamedTuple

import numpy as np

from ccopt._numerics.interpolation.interpolant import Interpolant, Kernel
from ccopt._problem.arrays import Floats, Indices, Mask

_SAME = 1e-10  # points that are nearer to each other are one
# Limits for sparse outputs with a system of their own: on the outputs, variables and points.
_SPARSE_OUTPUTS, _SPARSE, _SPARSE_POINTS = 300, 8, 24
_SPARSE_KERNEL = Kernel(30, 100)
_SHARED = 3  # further systems, each for the outputs that read the same half of the variables
_SHARED_POINTS = 4  # for each variable of such a system
_LEFT_OUT = 20  # the nearest points whose leave-one-out errors judge a kernel


class _Systems(NamedTuple):
    """Interpolants that are fitted in one batch. Each array has a row for each.

    Attributes:
        rows: Its outputs.
        columns, read: Its variables, padded to the same number, and which are no padding.
    """

    rows: Indices
    columns: Indices
    read: Mask
    fit: Interpolant

    def own(self, steps: Floats) -> Floats:
        """The steps, restricted to each system's variables. Shape (systems, steps, variables)."""
        return steps[:, self.columns].transpose(1, 0, 2) * self.read[:, None]


class InterpolationModel:
    """Outputs that read the same variables share an interpolant, and dense ones share the first.

    A sparse output sees every step as a new point in its few variables, so it is soon known well.

    Args:
        offsets, changes: The steps to other points, and the outputs' changes over them.
        reads: The variables of each output.
        wanted: The outputs to model. The others count as constant.

    Attributes:
        correction: What to add to the outputs at the point itself, to take out their noise.
    """

    def __init__(
        self, offsets: Floats, changes: Floats, reads: Mask, wanted: Mask, kernel: Kernel
    ) -> None:
        (k, n), counts = offsets.shape, reads.sum(axis=1)
        self._shape, self._batches = reads.shape, list[_Systems]()
        # The origin pads a system whose variables no point has moved.
        offsets, changes = (np.pad(each, ((1, 0), (0, 0))) for each in (offsets, changes))
        left, dense = wanted & (counts > 0) & (counts <= n / 2), wanted.copy()
        if len(rows := np.flatnonzero(left & (counts <= _SPARSE))[:_SPARSE_OUTPUTS]):
            self._add(rows[:, None], reads[rows], offsets, changes, _SPARSE_POINTS, _SPARSE_KERNEL)
            left[rows] = dense[rows] = False
        for _ in range(_SHARED):
            if left.any():
                widest = reads[np.argmax(counts * left)]
                rows = np.flatnonzero(left & (reads == widest).all(axis=1))
                count = _SHARED_POINTS * widest.sum()
                self._add(rows[None], widest[None], offsets, changes, count, kernel)
                left[rows] = dense[rows] = False
        self._add(np.flatnonzero(dense)[None], np.ones((1, n), bool), offsets, changes, k, kernel)
        self._dense, self.correction = self._batches[-1], np.zeros(len(reads))
        self.correction[self._dense.rows] = self._dense.fit.correction[0]

    def changes(self, steps: Floats) -> Floats:
        """The outputs' predicted changes, a row for each step."""
        changes = np.zeros((len(steps), self._shape[0]))
        for each in self._batches:
            changes[:, each.rows] = each.fit.changes(each.own(steps)).transpose(1, 0, 2)
        return changes

    def jacobian(self, step: Floats) -> Floats:
        """The Jacobian after a step, a row for each output."""
        jacobian = np.zeros(self._shape)
        for each in self._batches:
            gradients = each.fit.jacobian(each.own(step[None])) * each.read[:, None]
            jacobian[each.rows[..., None], each.columns[:, None]] = gradients
        return jacobian

    def hessian(self, step: Floats, multipliers: Floats) -> Floats:
        """The Hessian of the outputs' sum with these multipliers."""
        n, hessian = len(step), np.zeros(len(step) ** 2)
        for rows, columns, read, fit in self._batches:
            parts = fit.hessian(step[columns][:, None] * read[:, None], multipliers[rows])
            cells = n * columns[:, None] + columns[..., None]
            hessian += np.bincount(
                cells.ravel(), (parts * read[:, None] * read[..., None]).ravel(), n * n
            )
        return hessian.reshape(n, n)

    def variance(self, steps: Floats) -> Floats:
        """The uncertainty of the dense outputs at each step, on an arbitrary scale."""
        return self._dense.fit.variance(steps[None])[0]

    def misfit(self, weights: Floats) -> float:
        """The mean logarithm of the dense outputs' weighted errors at points that are left out."""
        errors = self._dense.fit.errors_left_out(_LEFT_OUT)[0]
        logarithms = np.log(errors @ weights[self._dense.rows[0]] + 1e-300)
        return float(np.nan_to_num(logarithms.mean(), nan=np.inf))

    def _add(
        self, rows: Indices, reads: Mask, offsets: Floats, changes: Floats, k: int, kernel: Kernel
    ) -> None:
        """Fit a batch, each system to the `k` nearest points that differ in its variables."""
        columns = np.argsort(~reads, axis=1, kind="stable")[:, : reads.sum(axis=1).max()]
        read = np.take_along_axis(reads, columns, axis=1)
        own = offsets[:, columns].transpose(1, 0, 2) * read[:, None]
        # Uneven weights tell apart the points that are equally far away.
        keys = np.linalg.norm(own, axis=2) + 1e-3 * own @ np.sin(1.0 + np.arange(own.shape[2]))
        order = np.argsort(keys, axis=1)
        distinct = np.diff(np.take_along_axis(keys, order, axis=1), axis=1, prepend=0.0) > _SAME
        count = max(min(k, distinct.sum(axis=1).max()), 1)
        first = np.argsort(~distinct, axis=1, kind="stable")[:, :count]
        near, used = np.take_along_axis(order, first, 1), np.take_along_axis(distinct, first, 1)
        points = np.take_along_axis(own, near[..., None], axis=1)
        fit = Interpolant(points, changes[near[..., None], rows[:, None]], used, kernel)
        self._batches.append(_Systems(rows, columns, read, fit))
