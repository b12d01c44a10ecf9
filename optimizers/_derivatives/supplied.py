"""The user's derivatives as a source: their gradients, and curvature from the changes of those."""

from copy import copy

import numpy as np
from scipy import sparse

from ccopt._numerics.differences.colouring import greedy_colours
from ccopt._numerics.differences.verification import derivatives_at, verify
from ccopt._numerics.steps.matrices import scale_columns
from ccopt._numerics.steps.newton_system import Curvature, entry_rows
from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._runtime.evaluation.jacobians import Jacobians
from ccopt._runtime.evaluation.points import Point, evaluate

from .expansion import Expansion
from .joint_hessian import JointHessian

# A probe's length is the precision to this power, as a share of the variable's range or size. It is
# longer than a difference of gradients needs, so that the values can check the derivatives too.
_LENGTH = 0.45
_LEAST_SIZE = 1e-2  # the size assumed for a variable near zero, as a share of its range
# A derivative that is infinite at a bound, as that of a square root is, is taken this share of the
# range inside. Nearer, it would promise far more than any step can gain.
_CLEAR = 1e-4
_ULPS = 30.0  # a derivative's change below this many ulps is round-off
_STILL = 1e-3  # the shortest step for a secant update, in probe lengths: below, round-off dominates
_ELEMENT = 12  # nonlinear variables, up to which an output gets a Hessian of its own
_MOST_PAIRS = 4_000_000  # in all those Hessians
_SEPARABLE = 1e-2  # the relative error up to which a diagonal explains a change of gradient
_SURPRISE = 0.1  # a gradient's error, as a share of its change, that calls for a measurement
_STEP_WORTH = 2.0  # probes of curvature that a step pays for: it costs about as many evaluations
_FIRST_CREDIT = 8.0  # probes that the first step is worth, since it has no other curvature
_SHARE = 0.25  # the most that one measurement may cost, as a share of the evaluations left


class Supplied:
    """Follows the outputs that have derivatives from point to point.

    An output that is nonlinear in few variables, or a sum over them, has a Hessian of its own,
    which learns from each step (partitioned updating). The others share a `JointHessian`. When the
    gradients are mispredicted and the steps have earned the probes, all is remeasured by coloured
    differences of the gradients.

    Attributes:
        rows: The outputs that it supplies. They are fewer once some derivatives have proved wrong.
        expansion: Their gradients, and the curvature of those that have a Hessian of their own.
    """

    def __init__(self, space: Space, jacobians: Jacobians) -> None:
        self._space, self._jacobians, self.rows = space, jacobians, jacobians.rows
        self.expansion = Expansion(len(self.rows), space.size)
        self._joint = JointHessian(space.size)
        self._credit = _FIRST_CREDIT
        self._colours: Indices | None = None

    def copy(self) -> "Supplied":
        """For a descent from elsewhere, which keeps the patterns."""
        other = copy(self)
        other.expansion, other._joint = self.expansion.copy(), self._joint.anew()  # noqa: SLF001
        other._credit = _FIRST_CREDIT  # noqa: SLF001
        return other

    @property
    def is_outdated(self) -> bool:
        """Whether some of its derivatives have been dropped, so that it must be made anew."""
        return bool((self.rows != self._jacobians.rows).any())

    def move(self, point: Point, weights: Floats, step: Floats | None) -> None:
        """Go to `point`, where the outputs have these weights in the Lagrangian.

        `step` is the one just taken. It is None at a start or a stall, when nothing is trusted.
        """
        e, space = self.expansion, self._space
        self._rng = np.random.default_rng(space.evaluator.n_evals)  # as for `BasePoint`
        size = space.magnitude(point)
        size = np.minimum(np.maximum(size, np.median(size).clip(_LEAST_SIZE)), space.scale(point))
        self._here = derivatives_at(space.evaluator, self._jacobians, point)
        self._lengths = max(space.evaluator.eps, self._jacobians.eps) ** _LENGTH * size
        self._lengths *= np.where(space.box(point, np.inf)[1] >= 2 * self._lengths, 1, -1)
        if not self._is_whole(self._here):
            low, high = space.box(point, np.inf)
            inward = _CLEAR * space.scale(point) / abs(self._lengths)
            self._here = self._probe(np.where(np.minimum(-low, high) == 0, inward, 1.0))
            self._jacobians.drop(np.flatnonzero(self.rows & ~self._here[2]), "are not finite")
        if self.is_outdated:
            return
        gradient = self._entries(self._here[1])
        e.advance(np.zeros(space.size) if step is None else step)
        e.gradient = gradient
        if step is None:
            self._survey(weights)
        else:
            self._learn(step, weights)

    def curvature(self, weights: Floats) -> Curvature:
        """The Hessian of these outputs' part of the Lagrangian."""
        e, n = self.expansion, self._space.size
        weight = weights[e.row] * ~self._shared[e.row]
        first, second, value = e.sparse_pairs
        i, j, mixed, every = e.col[first], e.col[second], weight[first] * value, np.arange(n)
        entries = np.r_[e.by_column(weight * e.curvature), mixed, mixed]
        own = sparse.csr_array((entries, (np.r_[every, i, j], np.r_[every, j, i])), (n, n))
        matrix, columns, signs = self._joint.curvature()
        return Curvature(own + matrix, columns, signs)

    def _survey(self, weights: Floats) -> None:
        """Two probes that move all variables show which entries vary, and which rows are sums."""
        e, space, ratios = self.expansion, self._space, []
        probes = [self._probe(self._rng.uniform(0.5, 2, space.size)) for _ in range(2)]
        if verify(space.evaluator, self._jacobians, self._here, probes[0]):
            return
        if not all(self._is_whole(probe) for probe in probes):
            return self._arrange()
        for probe in probes:
            self._entries(probe[1])
        for probe in probes:
            d, change = space.step(self._here[0], probe[0]), self._change(probe)
            ratios.append(np.divide(change, d[e.col], out=0 * change, where=d[e.col] != 0))
            e.varies |= change != 0
        round_off = self._round_off() / abs(self._lengths)[e.col]
        explained = abs(ratios[0] - ratios[1]) <= _SEPARABLE * abs(ratios[0]) + 4 * round_off
        e.coupled |= e.by_row(~explained) > 0
        e.curvature = np.where(e.coupled[e.row], e.curvature, ratios[1])
        self._arrange()
        self._joint.seed(d, e.by_column(self._shared_weights(weights) * change))
        self._credit = max(self._credit, _FIRST_CREDIT)
        return self._measure(weights, seek=False)

    def _learn(self, step: Floats, weights: Floats) -> None:
        e = self.expansion
        change = np.where(abs(e.gradient - e.before) > self._round_off(), e.gradient - e.before, 0)
        # A variable that has not moved shows that its row is no sum over the variables.
        coupled = e.by_row((change != 0) & (step[e.col] == 0)) > 0
        if (change != 0)[~e.varies].any() or (coupled & ~e.coupled).any():
            e.varies |= change != 0
            e.coupled |= coupled
            self._arrange()
        own = e.varies & ~self._shared[e.row]
        shared = e.by_column(self._shared_weights(weights) * change)
        error = e.by_column(own * weights[e.row] * (e.gradient - e.predicted))
        error += self._joint.error(step, shared)
        self._credit += _STEP_WORTH
        self._joint.learn(step, shared)
        e.learn(own, step * (abs(step) > _STILL * abs(self._lengths)))
        total = e.by_column(weights[e.row] * change)
        if np.linalg.norm(error) > _SURPRISE * np.linalg.norm(total):
            self._measure(weights)

    def _arrange(self) -> None:
        """Say which rows have Hessians of their own."""
        e, limit = self.expansion, _ELEMENT
        counts = e.by_row(e.varies) * e.coupled
        while (counts[counts <= limit] ** 2).sum() > 2 * _MOST_PAIRS:
            limit //= 2
        self._shared = counts > limit
        e.curvature[self._shared[e.row]] = 0.0
        self._paired = e.varies & (e.coupled & ~self._shared)[e.row]
        e.pair_up(np.flatnonzero(self._paired))
        self._joint.cover(e.by_column(e.varies & self._shared[e.row]) > 0)
        self._colours = None

    def _measure(self, weights: Floats, seek: bool = True) -> None:
        """Take coloured differences of the gradients, as far as the steps have paid for them."""
        e, space, joint = self.expansion, self._space, self._joint
        if space.evaluator.domain.keeps or space.noise is not None:
            return  # A probe would not be the one that was meant, or might show only noise.
        allowance = _SHARE * space.evaluator.remaining

        def product(direction: Floats) -> Floats:
            change = self._change(self._probe(direction))
            return e.by_column(self._shared_weights(weights) * change) * self._lengths

        if seek and joint.seek_pattern(product, allowance, self._rng):
            self._colours, self._credit = None, max(self._credit, _FIRST_CREDIT)
        if self._colours is None:
            self._colours = self._colour()
        colours = self._colours
        if not 0 < (cost := colours.max() + 1) <= min(self._credit, allowance):
            return
        self._credit = min(self._credit - cost, cost)
        probes = [self._probe(1.0 * (colours == colour)) for colour in range(cost)]
        if not all(self._is_whole(probe) for probe in probes):
            return
        (first, second, mixed), columns = e.sparse_pairs, np.empty((cost, space.size))
        mixed, own = 0 * mixed, np.flatnonzero(self._paired)
        for colour, probe in enumerate(probes):
            change, moved = self._change(probe), colours[e.col] == colour
            columns[colour] = e.by_column(self._shared_weights(weights) * change)
            at = own[moved[own]]
            e.curvature[at] = change[at] / self._lengths[e.col[at]]
            for one, other in ((first, second), (second, first)):
                mixed += moved[other] * change[one] / self._lengths[e.col[other]] / 2
        e.sparse_pairs = e.sparse_pairs._replace(value=mixed)
        joint.read(columns, colours, self._lengths)

    def _colour(self) -> Indices:
        e, pattern = self.expansion, self._joint.pattern
        if self._joint.is_full:
            moving = self._joint.among | (e.by_column(self._paired) > 0)
            return np.where(moving, np.cumsum(moving) - 1, -1)
        supports = np.split(e.col[self._paired], np.flatnonzero(np.diff(e.row[self._paired])) + 1)
        if pattern is not None:
            supports += np.split(pattern.indices, pattern.indptr[1:-1])
        return greedy_colours(supports, e.n_columns)

    def _probe(self, direction: Floats) -> tuple[Point, sparse.csr_array, Mask]:
        space = self._space
        x = space.moved(self._here[0], direction * self._lengths)
        return derivatives_at(space.evaluator, self._jacobians, evaluate(space.evaluator, x))

    def _is_whole(self, probe: tuple[Point, sparse.csr_array, Mask]) -> bool:
        return bool(probe[2][self.rows].all())

    def _change(self, probe: tuple[Point, sparse.csr_array, Mask]) -> Floats:
        """The change of each known entry under a probe; NaN if the probe has failed."""
        e = self.expansion
        change = self._entries(probe[1], grow=False) - e.gradient
        change[abs(change) <= self._round_off()] = 0.0
        return change if self._is_whole(probe) else np.full(len(change), np.nan)

    def _entries(self, matrix: sparse.csr_array, grow: bool = True) -> Floats:
        """The matrix as a value for each entry, in the units of the space."""
        e, space = self.expansion, self._space
        matrix = scale_columns(matrix[:, space.variables], space.width)
        keys = e.key(entry_rows(matrix), matrix.indices)
        if np.array_equal(keys, e.keys):
            return matrix.data
        if grow and (e.find(keys) < 0).any():
            e.add(keys)
            self._arrange()
        at, values = e.find(keys), np.zeros(len(e.keys))
        values[at[at >= 0]] = matrix.data[at >= 0]
        return values

    def _round_off(self) -> Floats:
        return _ULPS * self._jacobians.eps * abs(self.expansion.gradient)

    def _shared_weights(self, weights: Floats) -> Floats:
        return (weights * self._shared)[self.expansion.row]
