"""The nonlinear `keep_feasible` inequalities, and the way into them. No call is counted."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.bounds import midpoint
from ccopt._problem.errors import InputError
from ccopt._problem.foreign import RangeConstraint
from ccopt._problem.problem import Problem
from ccopt._problem.returns import WrongReturn, as_block, plain
from ccopt._runtime.stopping.long_calls import in_process

# Lengths are shares of the variables' ranges.
_DIFFERENCE = 1e-7  # near the square root of the precision, as suits a forward difference
# Most steps of a projection, which converges in a few where it does at all.
_NEWTON_STEPS = 30
# A step that leaves more than this share of the violation calls for a new Jacobian.
_SLOW = 0.1
# Steps overshoot by this share of the violation, or a curved boundary would be approached for ever.
_OVERSHOOT = 1e-3
_LEAST_MARGIN = 1e-14  # a few units of round-off
# Distances from the boundary that are tried for the anchor, the largest first.
_DEPTHS = 10.0 ** -np.arange(0.5, 6, 0.5)
# Random starts for finding the anchor, where a projection from nearby has failed.
_STARTS = 30
# Bisections of the way to a point inside. That is enough for a sample; a descent projects instead.
_HALVINGS = 12
# Multiplications past which `nnls`, which holds the GIL, takes over a third of a second.
_QUICK_NNLS = 1e9


class Region:
    """Tries the cheap constraints at each point, and moves a point that breaks one.

    A sample is pulled towards the anchor, a point deep inside, which takes a dozen calls. The step
    of a descent is projected by Newton's method, which takes a Jacobian.

    Args:
        box: Finite bounds, which scale the variables and hold the random starts.
        admit: Rounds rows of points, and brings them into the bounds and the linear constraints.
        on_error: Told of an exception and its point. If it returns, the point counts as outside.
    """

    def __init__(
        self,
        problem: Problem,
        box: tuple[Floats, Floats],
        admit: Callable[[Floats], Floats],
        on_error: Callable[[Exception, Floats], None],
    ) -> None:
        self._problem, self._box, self._admit, self._on_error = problem, box, admit, on_error
        self._kept = [c for c in problem.constraints if c.kept is not None and c.matrix is None]
        self._width = box[1] - box[0]
        self._seen_inside: Floats | None = None
        self._anchor: Floats | None = None

    def holds(self, x: Floats) -> bool:
        """Whether `x` meets the constraints."""
        if inside := bool((self._excess(x) <= 0).all()):
            self._seen_inside = x.copy()
        return inside

    def admit(self, points: Floats) -> Floats:
        """The rows of `points`, moved in where they are not."""
        if outside := [i for i, x in enumerate(points) if not self.holds(x)]:
            if self._anchor is None:
                self._anchor = self._find_anchor(points[outside[0]])
            points = points.copy()
            points[outside] = [self._pulled(points[i], self._anchor) for i in outside]
        return points

    def projected(self, x: Floats, start: Floats) -> Floats:
        """See `Domain.projected`."""
        if self.holds(x := self._admit(x[None])[0]):
            return x
        if (found := self._newton(x, 0.0)) is not None:
            return found
        return self._pulled(x, start) if self.holds(start) else x

    def inward(self, x: Floats, lengths: Floats) -> Floats:
        """See `Domain.inward`."""
        if not np.isfinite(c := self._excess(x)).all():
            return x
        jacobian = self._jacobian(x, c, with_whole=False)
        room = np.abs(jacobian * (lengths / np.maximum(self._width, 1e-300))).max(axis=1)
        found = self._newton(x, room, jacobian)
        return x if found is None else found

    def _find_anchor(self, near: Floats) -> Floats:
        rng = np.random.default_rng(0)  # The region is the same for any seed.
        starts = [x for x in (self._seen_inside, near, midpoint(*self._box)) if x is not None]
        for x in self._admit(
            np.vstack([*starts, *(rng.uniform(*self._box) for _ in range(_STARTS))])
        ):
            if (inside := self._newton(x, 0.0, with_whole=True)) is not None:
                return self._deepened(inside)
        names = ", ".join(each.name for each in self._kept)
        raise InputError(
            f"no point was found that meets the keep_feasible constraints ({names}); give an x0 "
            "that does"
        )

    def _deepened(self, x: Floats) -> Floats:
        if not np.isfinite(c := self._excess(x)).all():
            return x
        jacobian = self._jacobian(x, c, with_whole=True)
        for depth in _DEPTHS:
            room = depth * np.linalg.norm(jacobian, axis=1)
            if (deep := self._newton(x, room, jacobian, with_whole=True)) is not None:
                return deep
        return x

    def _pulled(self, x: Floats, inside: Floats) -> Floats:
        """The point on the way from `inside` to `x` that is known to hold and nearest to `x`."""
        low, high, found = 0.0, 1.0, inside
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            trial = self._admit((inside + middle * (x - inside))[None])[0]
            low, high, found = (middle, high, trial) if self.holds(trial) else (low, middle, found)
        return found

    def _newton(
        self,
        x: Floats,
        room: Floats | float,
        jacobian: Floats | None = None,
        with_whole: bool = False,
    ) -> Floats | None:
        """Shortest steps until each constraint has this much room; None if they fail."""
        left, rounds = np.inf, with_whole and bool(self._problem.integrality.any())
        for step in range(_NEWTON_STEPS):
            if ((miss := (c := self._excess(x)) + room) <= 0).all():
                return x
            if not np.isfinite(c).all():
                return None
            before, left = left, np.maximum(miss, 0.0).sum()
            if jacobian is None or left > _SLOW * before:
                jacobian = self._jacobian(x, c, with_whole)
            norms = np.linalg.norm(jacobian, axis=1)
            if not norms[miss > 0].all():
                return None
            distance = miss / np.where(norms > 0, norms, 1.0)
            # Rounding may undo a short step, so then the aim goes further in with each try.
            margin = _OVERSHOOT * distance.max() + _LEAST_MARGIN
            margin *= 2.0**step if rounds or left >= before else 1.0
            d = self._shortest(x, jacobian, norms, distance + margin)
            x = self._admit((x + d * self._width)[None])[0]
        return None

    def _shortest(self, x: Floats, jacobian: Floats, norms: Floats, distance: Floats) -> Floats:
        """The least step that goes so far against each row, by Lawson and Hanson's method.

        Variables that would pass a bound stop at it, and the others make up for them.
        """
        from scipy.optimize import nnls  # SciPy is slow to import

        reach = np.linalg.norm(distance[distance > 0])
        rows = (distance > -reach) & (norms > 0)
        normals, wanted = -jacobian[rows] / norms[rows, None], distance[rows] / reach
        unit = np.maximum(self._width, 1e-300) * reach
        with np.errstate(over="ignore"):
            low, high = (self._problem.lower - x) / unit, (self._problem.upper - x) / unit
        d, free = np.zeros(len(x)), np.ones(len(x), dtype=bool)
        for _ in range(_NEWTON_STEPS):
            system = np.vstack([normals[:, free].T, wanted - normals[:, ~free] @ d[~free]])
            target = np.r_[np.zeros(free.sum()), 1.0]
            try:
                solve = partial(nnls, system, target)
                is_long = system.size * min(system.shape) > _QUICK_NNLS
                residual = system @ (in_process(solve) if is_long else solve())[0] - target
            except RuntimeError:
                break
            if residual[-1] > -1e-12:  # The rows contradict each other, so go half way to each.
                d[free] = np.maximum(wanted, 0.0) @ normals[:, free] / 2
                break
            d[free] = -residual[:-1] / residual[-1]
            free &= ~(beyond := (d < low) | (d > high))
            d = np.clip(d, low, high)
            if not (beyond.any() and free.any()):
                break
        return reach * d

    def _jacobian(self, x: Floats, c: Floats, with_whole: bool) -> Floats:
        """In units of the ranges: the constraints' own, or by forward differences."""
        problem = self._problem
        moves = (self._width > 0) & (with_whole | ~problem.integrality)
        if not (moves & problem.integrality).any() and (own := self._own_jacobian(x)) is not None:
            return own * (moves * self._width)
        steps = np.where(problem.integrality, 1.0, _DIFFERENCE * np.maximum(self._width, abs(x)))
        steps = np.clip(x + np.where(x + steps > problem.upper, -steps, steps), problem.lower, None)
        jacobian, probe = np.zeros((len(c), len(x))), x.copy()
        for i in np.flatnonzero(moves & (steps != x)):
            probe[i] = steps[i]
            jacobian[:, i] = (self._excess(probe) - c) * (self._width[i] / (steps[i] - x[i]))
            probe[i] = x[i]
        return np.nan_to_num(jacobian, nan=0.0, posinf=0.0, neginf=0.0)

    def _own_jacobian(self, x: Floats) -> Floats | None:
        """None unless all have one, and it predicts a short step."""
        shaped, parts = self._shaped(x), []
        with suppress(Exception):  # The descent warns of a `jac` that cannot be used.
            for each in self._kept:
                if each.jacobian is None:
                    return None
                size = np.size(plain(each.function(shaped.copy(), *each.args)))  # type: ignore[misc]
                block = as_block("", each.jacobian(shaped.copy(), *each.args), size, shaped.shape)
                block = block.toarray() if hasattr(block, "toarray") else block
                above, below = _kept_sides(each, size)
                parts += [-block[above], block[below]]
            jacobian, inward = np.vstack(parts), np.sign(midpoint(*self._box) - x)
            shares = np.random.default_rng(0).uniform(0.5, 1, len(x)) * ~self._problem.integrality
            d = _DIFFERENCE * self._width * shares * inward
            misfit = abs(self._excess(x + d) - self._excess(x) - jacobian @ d)
            return (
                jacobian if (misfit <= _SLOW * np.linalg.norm(jacobian * d, axis=1)).all() else None
            )
        return None

    def _excess(self, x: Floats) -> Floats:
        """How far each kept limit is passed; one NaN if a function fails."""
        shaped, parts = self._shaped(x), []
        for each in self._kept:
            assert each.function is not None
            try:
                returned = each.function(shaped.copy(), *each.args)
            except Exception as error:
                self._on_error(error, shaped)
                return np.full(1, np.nan)
            try:
                values = np.asarray(plain(returned), dtype=float).ravel()
            except (TypeError, ValueError):
                cause = f"{each.name} must return real numbers, got {returned!r:.80}"
                raise WrongReturn(cause) from None
            if np.isnan(values).any():
                return np.full(1, np.nan)
            above, below = _kept_sides(each, len(values))
            with np.errstate(invalid="ignore"):  # An infinite value against no limit is unused.
                parts += [(each.low - values)[above], (values - each.high)[below]]
        return np.concatenate(parts)

    def _shaped(self, x: Floats) -> Floats:
        return self._problem.catalogue.values(x).reshape(self._problem.shape)


def _kept_sides(constraint: RangeConstraint, size: int) -> tuple[np.ndarray, np.ndarray]:
    above, below, _ = constraint.sides(size)
    kept = constraint.kept
    if kept is None or kept.size not in (1, size):
        raise InputError(f"{constraint.name} returned {size} values, but not as many are flagged")
    return above & kept, below & kept
