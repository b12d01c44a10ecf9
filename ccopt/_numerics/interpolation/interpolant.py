"""Interpolation by a cubic radial basis function, with a linear tail and quadratic terms.

The quadratic terms are those of least norm, as in Powell's NEWUOA. All outputs that share their
points share one linear system. Every array has a leading axis of independent systems.
"""

from typing import NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats, Mask

_RIDGE = 1e-10  # regularization of the scaled system, against nearly equal points


class Kernel(NamedTuple):
    """The weights, beside the cubic, of all products of two variables and of their squares.

    With `noise`, a variance beside the kernel's at the median distance, the fit is a regression.
    """

    products: float
    squares: float
    noise: float = 0.0


class Interpolant:
    """A function that is zero at the origin, and equals `changes` at `offsets`.

    Args:
        offsets: Shape (systems, points, variables).
        changes: Shape (systems, points, outputs).
        used: Which of the points count. The others only pad the arrays.
    """

    def __init__(self, offsets: Floats, changes: Floats, used: Mask, kernel: Kernel) -> None:
        n_systems, k, n = offsets.shape
        lengths = np.where(used, np.linalg.norm(offsets, axis=2), np.inf)
        middle = np.sort(lengths)[np.arange(n_systems), used.sum(axis=1) // 2]
        self._unit = unit = np.where(np.isfinite(middle), middle, 1.0)[:, None, None]
        self._points = offsets * used[..., None] / unit
        self._lengths = r = np.where(used, lengths / unit[:, 0], 1.0)[:, None]
        self._products, self._squares = kernel.products * unit, kernel.squares * unit
        # Points lie at very different distances, so each row is scaled to its own size.
        quadratic = self._products + self._squares
        self._scales = scales = used[:, None] / np.sqrt(r**3 + quadratic * r**4)
        self._tail = np.sqrt(1 + quadratic)
        self._system = system = np.zeros((n_systems, k + n, k + n))
        system[:, :k] = scales.mT * self._basis(self._points)
        system[:, k:, :k] = system[:, :k, k:].mT
        noise = kernel.noise * (1 + quadratic)
        if kernel.noise:  # The noise at the origin is in every change.
            system[:, :k, :k] += noise * scales.mT * (np.eye(k) + 1) * scales
        every = np.arange(k + n)
        system[:, every, every] += np.hstack([_RIDGE + ~used, np.full((n_systems, n), -_RIDGE)])
        right = np.concatenate([scales.mT * changes, np.zeros((n_systems, n, changes.shape[2]))], 1)
        self._coefficients = np.linalg.solve(system, right)
        self.correction = noise * scales @ self._coefficients[:, :k]

    def changes(self, steps: Floats) -> Floats:
        """The interpolated values at steps of shape (systems, steps, variables)."""
        return self._basis(steps / self._unit) @ self._coefficients

    def jacobian(self, step: Floats) -> Floats:
        """The Jacobian, (systems, outputs, variables), at a step (systems, 1, variables)."""
        points, t = self._points, step / self._unit
        radial = _cubic_gradient(t - points) - _cubic_gradient(t)
        quadratic = self._products * (points @ t.mT) * points + self._squares * points**2 * t
        weights, slopes = np.split(self._coefficients, [points.shape[1]], axis=1)
        gradients = weights.mT @ (self._scales.mT * (radial + 2 * quadratic))
        return (gradients + self._tail * slopes.mT) / self._unit

    def hessian(self, step: Floats, multipliers: Floats) -> Floats:
        """The Hessian of the outputs' weighted sum. Shape (systems, variables, variables)."""
        points, t = self._points, step / self._unit
        weights = (
            self._scales.mT * self._coefficients[:, : points.shape[1]] @ multipliers[..., None]
        )
        # The origin is a centre of the cubic too, with the weight that makes all add up to zero.
        apart = np.concatenate([t - points, t], axis=1)
        radial = np.concatenate([weights, -weights.sum(axis=1, keepdims=True)], axis=1)
        r = np.maximum(np.linalg.norm(apart, axis=2, keepdims=True), 1e-12)
        matrix = 3 * apart.mT @ (radial / r * apart) + 2 * self._products * points.mT @ (
            weights * points
        )
        diagonal = 3 * radial.mT @ r + 2 * self._squares * weights.mT @ points**2
        return (matrix + diagonal * np.eye(t.shape[2])) / self._unit**2

    def variance(self, steps: Floats) -> Floats:
        """The uncertainty at each of these steps: the square of the power function."""
        t = steps / self._unit
        basis, squared = self._basis(t), (t**2).sum(axis=2, keepdims=True)
        own = self._products * squared**2 + self._squares * (t**4).sum(axis=2, keepdims=True)
        explained = (basis * np.linalg.solve(self._system, basis.mT).mT).sum(axis=2, keepdims=True)
        return abs((own - 2 * squared**1.5 - explained) * self._unit**3)[..., 0]

    def errors_left_out(self, most: int) -> Floats:
        """The leave-one-out errors at the first few points (Rippa, 1999)."""
        count = np.clip(self._points.shape[1] - self._points.shape[2] - 2, 1, most)
        picks = np.eye(self._system.shape[1], count)[None]
        inverse = np.linalg.solve(self._system, picks).diagonal(axis1=1, axis2=2)
        return abs(
            self._coefficients[:, :count] / (self._scales[:, 0, :count] * inverse)[..., None]
        )

    def _basis(self, t: Floats) -> Floats:
        """The scaled kernel between each row of `t` and each point, and then the linear tail."""
        points, r = self._points, self._lengths
        products, own = t @ points.mT, (t**2).sum(axis=2, keepdims=True)
        kernel = np.maximum(own + r**2 - 2 * products, 0)
        kernel *= np.sqrt(kernel)
        kernel -= own**1.5 + r**3
        kernel += np.square(products, out=products) * self._products
        kernel += self._squares * t**2 @ (points**2).mT
        kernel *= self._scales
        return np.concatenate([kernel, self._tail * t], axis=2)


def _cubic_gradient(t: Floats) -> Floats:
    return 3 * np.linalg.norm(t, axis=2, keepdims=True) * t
