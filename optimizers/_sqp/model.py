"""A quadratic model of the problem around a moving point."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ccopt._numerics.probing.labels import components
from ccopt._numerics.steps.matrices import without_round_off
from ccopt._numerics.steps.newton_system import Curvature
from ccopt._numerics.steps.repair import INNER_BAND
from ccopt._numerics.steps.space import SIGMAS, Space
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._runtime.evaluation.points import Point, evaluate, excess, excess_columns
from ccopt._runtime.evaluation.rounds import width_of

from .._derivatives.base_point import BasePoint, ProbeSet
from .._derivatives.derivatives import Derivatives, note_linear
from .._derivatives.expansion import Expansion
from .._derivatives.noise import measure_noise, probe_stretch
from .._derivatives.spot_check import check_points
from .._derivatives.structure import Structure
from .._derivatives.supplied import Supplied
from .objective import objective_at

# Probe lengths. The usual one is the fourth root of the precision, as suits a second difference.
_COARSEST = 1e-3  # the relative precision that probes are chosen for, however noisy the values
_LONGEST = 0.2  # the longest probe, as a share of the range: two must fit on one side
_SHORTEST = 10.0, 1e-14  # the shortest probe: in forward-difference steps, and near zero
_LEAST_ULPS = 1e3  # a probe may span this many ulps of its variable, however narrow the range
_SHORTENING = 30.0  # the most that probes shrink in one step: a kink can pass for huge curvature
_STRETCHES = 0.1, 1e4  # how far truncation and noise may take the probes from their usual length

# The scale of a variable is its range, unless both of these are shorter.
_REACH = 1e5  # probe lengths in which curvature changes the Lagrangian by a hundred times its size
_SIZES = 10.0  # times the variable's own size

_RECENT = 3  # base points whose probes are expected again: curvature is not measured at each
_MARGIN = 2.0  # a constraint's margin, in its errors: one at each end of the step


class Model:
    """Gradients and curvature of the Lagrangian, from an expansion of each output.

    An output's expansion comes from the user's derivatives if it has any, or from differences.

    Args:
        like: A model of the same functions elsewhere. What still holds of it is not measured again.
        supplied: The outputs that a subclass models. They are not measured.

    Attributes:
        objective: How it is made of the outputs.
        gradient: That of the objective.
        users: The outputs with derivatives from the user, if there are any.
        jacobian: The constraints' gradients, in the form of `points.excess`.
        scale: The longest step worth trying along each variable, from its size and its curvature.
        margin: How far inside each constraint the steps aim.
        round_off, scatter: The errors to expect in the Lagrangian's value from the last bits, and
            from measured noise.
    """

    def __init__(
        self,
        space: Space,
        structure: Structure,
        point: Point,
        multipliers: Floats,
        like: "Model | None" = None,
        supplied: Mask | None = None,
    ) -> None:
        self._space, self.structure = space, structure
        if np.isnan(point.values.outputs).any():  # A checkpoint had no room for its terms.
            point = evaluate(space.evaluator, point.x)
        self.point, self.multipliers = point, multipliers
        self._n_terms = point.values.outputs.shape[1] - point.values.raw.shape[1] + 1
        self.objective = objective_at(point, space.evaluator.domain.form)
        self._stretch = 1.0
        self._probed: list[list[ProbeSet]] = [] if like is None else like.recent_probes
        self._seed: int | None = None  # of the next base point, if that may be foreseen
        self.probe_lengths = self._first_lengths()
        if like is None or (like.users and like.users.is_outdated):
            self._begin(supplied)
            return
        self.users: Supplied | None = like.users and like.users.copy()
        self._expand(like.expansion.copy(), supplied)
        self._measure(like.point, None, space.noise is not None and not self._all_given)

    @property
    def noise(self) -> float:
        """The error to expect in the Lagrangian's value."""
        return self.round_off + self.scatter

    @property
    def gradient_sizes(self) -> Floats:
        """The sizes of the gradient's entries, before those of residuals or elements cancel."""
        return np.abs(self.gradient) if self._cancelled is None else self._cancelled

    @property
    def blocked(self) -> Floats:
        """For each variable, the sign of the direction in which a probe failed, else 0."""
        return self._derivatives.blocked

    @property
    def wants_groups(self) -> bool:
        """Whether some output has too many live variables to tell their pairs and pieces itself."""
        return bool(self._derivatives.is_dense.any())

    @property
    def recent_probes(self) -> list[list[ProbeSet]]:
        """Those of the last few base points, the latest first. Only wide rounds keep them."""
        return self._probed

    def probes_at(self, x: Floats) -> Iterator[Floats]:
        """The points that a move to `x` is likely to ask for, the likeliest first."""
        space = self._space
        if self._all_given or space.noise is not None or space.evaluator.domain.keeps:
            return
        base = self._base_at(Point(x, self.point.values))
        yield check_points(base)
        yield from base.expected_points()

    def adopt(self, structure: Structure) -> None:
        """Switch to a new grouping of the variables."""
        self.structure = structure
        self._derivatives.dense_rows.adopt(structure)
        if self.wants_groups:
            self._measure(self.point, None, False)

    def allow(self, n_evals: int) -> None:
        """Measure no dense Hessian that would not be paid for within so many evaluations."""
        self._derivatives.dense_rows.end = self._space.evaluator.n_evals + n_evals

    def move(self, point: Point, multipliers: Floats) -> None:
        """Go to a new point."""
        before, self.point, self.multipliers = self.point, point, multipliers
        noisy = self._space.noise is not None and not self._all_given
        self._measure(before, self._space.step(before, point), noisy)

    def sharpen(self) -> None:
        """Measure everything again, as exactly as possible: the descent has stalled."""
        self._derivatives.dense_rows.central = True
        self._measure(self.point, None, True)

    def constraints(self, point: Point) -> Floats:
        """The constraints at `point`, tightened so that round-off leaves a solution feasible."""
        return excess(point.values, INNER_BAND)[0] + self.margin

    def second_order(self, d: Floats) -> Floats:
        """What the constraints' curvature adds to them over a step, as far as it is known."""
        expansions = [self.expansion, *([self.users.expansion] if self.users else [])]
        second = sum(e.by_row(e.gradient_changes(d) * d[e.col]) / 2 for e in expansions)
        columns, signs = excess_columns(self.point.values)
        return signs * np.asarray(second)[columns + self._n_terms - 1]

    def judged(self, trial: Point) -> Point:
        """`trial` with the values that the ratio test goes by: here, its own."""
        return trial

    def pieces(self) -> Indices:
        """Labels for sets of variables whose steps can be judged apart."""
        if self.users or not self.objective.is_sum:  # Judging them would cost more than a step.
            return np.zeros(self._space.size, dtype=int)
        if self.wants_groups:
            return self.structure.piece
        e, live = self.expansion, self._derivatives.live
        rows, columns = e.row[live], e.col[live]
        links = np.column_stack([columns[1:], columns[:-1]])[rows[1:] == rows[:-1]]
        return components(e.n_columns, links)

    def misfits(self, trial: Point, multipliers: Floats, pieces: Indices) -> Floats:
        """How far each piece's outputs end above the model at `trial`, if no row is dense."""
        e, live = self.expansion, self._derivatives.live
        change = trial.values.outputs[0] - self.point.values.outputs[0]
        misfit = change - e.value_changes(self._space.step(self.point, trial))
        owner = np.full(e.n_rows, -1)
        owner[e.row[live]] = pieces[e.col[live]]
        weighted = misfit * self._output_weights(multipliers)
        return np.bincount(owner + 1, weighted, pieces.max() + 2)[1:].astype(float)

    @property
    def _weights(self) -> Floats:
        return self._output_weights(self.multipliers)

    def _output_weights(self, y: Floats) -> Floats:
        q, r = self.point.values.n_ineq, self.point.values.h.shape[1]
        own = self.objective.curvature_weights
        return np.concatenate([own, y[:q], y[q : q + r] - y[q + r :]])

    @property
    def _all_given(self) -> bool:
        """Whether nothing is left to differences. Noise is then looked for only at a stall."""
        return self.users is not None and bool(self.expansion.known.all())

    def _base_at(self, point: Point) -> BasePoint:
        """A new base point, which expects the same probes as the last ones took."""
        base = BasePoint(self._space, point, self.probe_lengths, self._seed)
        base.expected = list({each.key: each for taken in self._probed for each in taken}.values())
        return base

    def _expand(self, e: Expansion, supplied: Mask | None) -> None:
        self.expansion: Expansion = e
        if supplied is not None:
            e.known |= supplied
        self._derivatives = Derivatives(e, self.structure)

    def _begin(self, supplied: Mask | None = None) -> None:
        """Start with nothing known. Derivatives of the user's that prove wrong are left out."""
        space, point, jacobians = self._space, self.point, self._space.evaluator.knowledge.jacobians
        self.users = None
        while jacobians and jacobians.rows.any() and (not self.users or self.users.is_outdated):
            self.users = Supplied(space, jacobians)
            self.users.move(point, self._weights, None)
        self._expand(e := Expansion(point.values.outputs.shape[1], space.size), supplied)
        if self.users and self.users.is_outdated:
            self.users = None
        if self.users:
            e.known |= self.users.rows
            note_linear(e, space, point)
        if self._all_given:
            return self._assemble(None)
        base, each = BasePoint(space, point, self.probe_lengths), np.arange(space.size)
        base.expected = [ProbeSet(0, each, each), ProbeSet(1, each, each)]
        measure_noise(base, self._seen)
        if space.noise is not None:
            self.probe_lengths = self._first_lengths()
            base = BasePoint(space, point, self.probe_lengths)
        self._derivatives.begin(base, self._weights)
        return self._assemble(base)

    @property
    def _seen(self) -> Expansion:
        """The expansion whose outputs are watched for noise."""
        return self.users.expansion if self.users else self.expansion

    def _measure(self, before: Point, step: Floats | None, noisy: bool) -> None:
        space = self._space
        self.objective.move(self.point)
        if self.users:
            self.users.move(self.point, self._weights, step)
            if self.users.is_outdated:
                return self._begin()
        if self._all_given:
            if noisy:
                base = BasePoint(space, self.point, self._first_lengths())
                measure_noise(base, self._seen)
            return self._assemble(None)
        base = self._base_at(self.point)
        self.expansion.advance(space.step(before, base.point))
        if noisy:
            was_exact = space.noise is None
            measure_noise(base, self._seen)
            if space.noise is not None:
                base = self._stretched(base, was_exact)
        self._derivatives.update(base, self._weights, step)
        return self._assemble(base)

    def _stretched(self, base: BasePoint, was_exact: bool) -> BasePoint:
        """The base point with probes that suit the noise."""
        space, self._derivatives.dense_rows.central = self._space, True
        if was_exact:
            self._weigh_errors()
            self._choose_probe_lengths()
            base = BasePoint(space, base.point, self.probe_lengths)
        if space.evaluator.domain.keeps:
            return base
        longest = _LONGEST * space.scale(self.point)
        stretch = probe_stretch(base, self.expansion, self._weights)
        if stretch < 1 or (self.probe_lengths < longest).any():
            self._stretch = float(np.clip(self._stretch * stretch, *_STRETCHES))
        self.probe_lengths = np.minimum(stretch * self.probe_lengths, longest)
        return self._base_at(base.point)

    def _assemble(self, base: BasePoint | None) -> None:
        e, derivatives = self.expansion, self._derivatives
        if base is not None and base.point is not self.point:
            e.advance(self._space.step(base.point, self.point))
        if base is not None and width_of(evaluator := self._space.evaluator) > 1:
            self._probed, self._seed = [base.probed, *self._probed][:_RECENT], evaluator.n_evals
        own_rows = self._take_gradients()

        weight = (self._weights * ~(derivatives.is_dense & e.coupled))[e.row]
        own, dense = e.by_column(weight * e.curvature), derivatives.dense_rows.hessian
        mixed = weight[e.sparse_pairs.first] * e.sparse_pairs.value
        i, j = (e.col[side[mixed != 0]] for side in e.sparse_pairs[:2])
        self.diagonal: Floats = own + dense.diagonal
        self.curvature: Curvature = dense.plus(own, i, j, mixed[mixed != 0])
        if self.users:
            self.curvature = self.curvature.plus(self.users.curvature(self._weights))
        if own_rows is not None:
            self.curvature = self.objective.linearize(own_rows, self.curvature)
        if self.users or own_rows is not None:
            self.diagonal = self.curvature.own_diagonal()
        self._weigh_errors()
        self._choose_probe_lengths()

    def _take_gradients(self) -> sparse.csr_array | None:
        """Set the gradient and the Jacobian. Gives the objective's rows, unless it is their sum."""
        e, n = self.expansion, self._space.size
        row, col = e.row, e.col
        gradient: Floats = e.gradient
        if self.users:
            given = self.users.expansion
            order = np.argsort(np.r_[row, given.row], kind="stable")
            row, col = np.r_[row, given.row][order], np.r_[col, given.col][order]
            gradient = np.r_[gradient, given.gradient][order]
        k, r = self._n_terms, self.point.values.h.shape[1]
        starts = np.searchsorted(row, np.arange(k, e.n_rows + 1))
        first, first_h = starts[0], starts[len(starts) - 1 - r]
        parts = gradient[:first] * self.objective.weights[row[:first]]
        self.gradient = np.bincount(col[:first], parts, n).astype(float)
        gradients = np.concatenate([gradient[first:], -gradient[first_h:]])
        columns = np.concatenate([col[first:], col[first_h:]])
        starts = np.concatenate([starts, starts[len(starts) - r :] + starts[-1] - first_h]) - first
        jacobian = sparse.csr_array((gradients, columns, starts), (len(starts) - 1, n))
        self.jacobian = without_round_off(jacobian)
        if self.objective.is_sum:
            self._cancelled = None
            return None
        self._cancelled = np.bincount(col[:first], abs(parts), n).astype(float)
        return sparse.csr_array((gradient[:first], (row[:first], col[:first])), (k, n))

    def _weigh_errors(self) -> None:
        space, point = self._space, self.point
        errors = space.round_off(point, self.jacobian)
        self.margin = _MARGIN * errors
        self._size = abs(point.f) + float(self.gradient_sizes @ space.magnitude(point))
        self.round_off, self.scatter = space.evaluator.eps * self._size, 0.0
        if space.noise is None:
            self.round_off += float(self.multipliers @ errors)
        else:
            terms = SIGMAS * np.linalg.norm(self.objective.weights * space.noise[: self._n_terms])
            self.scatter = float(terms + np.linalg.norm(self.multipliers * errors))

    def _first_lengths(self) -> Floats:
        space, precision = self._space, self._space.evaluator.eps
        if space.noise is not None:
            sizes = np.abs(self.point.values.outputs[0]) + 1e-300
            precision = max(precision, np.median((space.noise / sizes)[space.noise > 0]))
        return min(precision, _COARSEST) ** 0.25 / 4 * space.scale(self.point)

    def _choose_probe_lengths(self) -> None:
        """The shortest probes that keep half the digits of each second difference exact."""
        space, eps, noise = self._space, self._space.evaluator.eps, self.noise + 1e-290
        magnitude, scale = space.magnitude(self.point), space.scale(self.point)
        precision = np.clip(self.scatter / (self._size + 1e-300), eps, max(eps, _COARSEST))
        signal = noise / np.sqrt(precision)
        wanted = np.sqrt(signal) / np.sqrt(np.abs(self.diagonal) + 1e-300)
        shortest = _SHORTEST[0] * np.sqrt(eps) * magnitude + _SHORTEST[1]
        longest = np.maximum(
            _LEAST_ULPS * eps * magnitude, max(eps**0.25, precision**0.25 / 4) * scale
        )
        reach = _REACH * np.maximum(wanted, shortest)
        self.scale = np.minimum(scale, np.maximum(_SIZES * magnitude, reach))
        lengths = np.maximum(
            np.maximum(wanted, self.probe_lengths / (_SHORTENING * self._stretch)), shortest
        )
        lengths = np.minimum(lengths, longest) * (1.0 if space.noise is None else self._stretch)
        self.probe_lengths = np.minimum(lengths, _LONGEST * scale)
