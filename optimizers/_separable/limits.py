"""The constraints as a scan's linear program sees them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ccopt._numerics.steps.matrices import scale_rows
from ccopt._numerics.steps.repair import jacobian_at
from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._runtime.evaluation.points import Point, evaluate, excess

from .scan import Scan

_BAND = 0.9
_N_TRIALS = 12


class Duals(NamedTuple):
    """The duals of a program."""

    tabled: Floats  # on the scan's constraints
    tilt: Floats  # what the cuts add, for each unit of each variable
    total: Floats  # on the problem's constraints, the cuts' included


class Limits:
    """A constraint that is nearly a sum over the variables is read from the scan.

    One that is not, such as `abs(x - y) <= ramp`, is replaced by tangent planes, provided that it
    is convex at every point tried. A plane is added where a combination violates it (Kelley, 1960).
    """

    def __init__(self, space: Space, scan: Scan, rng: np.random.Generator) -> None:
        self._space, self._scan = space, scan
        self._columns = np.searchsorted(space.variables, scan.variables)
        self._origin = scan.base.x[scan.variables]
        self._tabled = excess(scan.base.values, _BAND)[0]
        m, n = len(self._tabled), len(scan.variables)
        self._cuts, self._cut_of, self._cut_at = (
            sparse.csr_array((0, n)),
            np.empty(0, int),
            np.empty(0),
        )
        self._seen = [scan.base]
        self._replaced: Mask = np.zeros(m, dtype=bool)
        for _ in range(_N_TRIALS if m else 0):
            entries = np.arange(n), rng.integers(scan.x.shape[1], size=n)
            trial, parts = self.evaluate(scan.x[entries]), scan.constraint_changes(*entries)
            if trial.finite:
                error = excess(trial.values, _BAND)[0] - self._tabled - parts.sum(axis=0)
                size = abs(parts).sum(axis=0)
                self._replaced |= np.abs(error) > 0.1 * size + 1e-6 * np.abs(self._tabled)
                self._seen.append(trial)
        lower, upper = space.lower[self._columns], space.upper[self._columns]
        for _ in range(3 * self._replaced.any()):  # at random points, which lie on no kink
            if (trial := self.evaluate(rng.uniform(lower, upper))).finite:
                self._add_cuts(trial, self._replaced)

    @property
    def c(self) -> Floats:
        """The rows' values at the base point: the scan's constraints, then the cuts."""
        return np.concatenate([np.where(self._replaced, -np.inf, self._tabled), self._cut_at])

    def changes(self, variable: Indices, entry: Indices) -> sparse.csr_array:
        """What each of these entries of the scan adds to each row, shape (rows, entries)."""
        scan = self._scan
        moves = scan.x[variable, entry] - self._origin[variable]
        cuts = scale_rows(self._cuts.T.tocsr()[variable], moves)
        return sparse.hstack([scan.constraint_changes(variable, entry), cuts]).T.tocsr()

    def most_gain(self, multipliers: Floats) -> float:
        """The most that any combination gains, by weak duality; infinite if that cannot tell."""
        scan, base = self._scan, self._scan.base
        if base.violation > 0 or multipliers[self._replaced].any():
            return np.inf
        lagrangian = scan.lagrangian(multipliers, np.zeros(len(scan.x)))
        return -float(lagrangian.min(axis=1).sum() + multipliers @ excess(base.values)[0])

    def multipliers(self, duals: Floats) -> Duals:
        """Read the duals of the rows."""
        tabled, on_cuts = np.split(duals, [len(self._tabled)])
        total = tabled + np.bincount(self._cut_of, on_cuts, len(tabled))
        return Duals(tabled, on_cuts @ self._cuts, total)

    def evaluate(self, values: Floats) -> Point:
        """The base point with these values for the scan's variables."""
        x = self._scan.base.x.copy()
        x[self._scan.variables] = values
        return evaluate(self._space.evaluator, x)

    def learn(self, point: Point, predicted: Floats) -> None:
        """Correct the rows by a combination that was evaluated."""
        if not point.finite:
            return
        actual = excess(point.values, _BAND)[0]
        with np.errstate(invalid="ignore"):
            error = np.where(self._replaced, 0.0, actual - predicted[: len(actual)])
        self._tabled = self._tabled + error
        self._seen.append(point)
        self._add_cuts(point, self._replaced & (actual > 0))

    def _add_cuts(self, point: Point, wanted: Mask) -> None:
        space, variables = self._space, self._scan.variables
        if not wanted.any() or space.evaluator.remaining < 20 * space.size:
            return
        rows = np.flatnonzero(wanted)
        cuts = jacobian_at(space, point)[rows][:, self._columns] / space.width[self._columns]
        cuts = sparse.csr_array(cuts)
        c = excess(point.values, _BAND)[0, rows]
        for other in self._seen:  # a plane that rises above the constraint shows it is not convex
            step = (other.x - point.x)[variables]
            above = c + cuts @ step - excess(other.values, _BAND)[0, rows]
            self._replaced[rows[above > 1e-3 * (abs(cuts) @ np.abs(step))]] = False
        at_base = c + cuts @ (self._origin - point.x[variables]) + 1e-9 * np.abs(c)
        cut_of = np.concatenate([self._cut_of, rows])
        kept = self._replaced[cut_of]
        self._cuts = sparse.vstack([self._cuts, cuts], format="csr")[kept]
        self._cut_of, self._cut_at = cut_of[kept], np.concatenate([self._cut_at, at_base])[kept]
