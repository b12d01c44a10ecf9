"""Trust-region SQP on an interpolation model: one evaluation a step, and probes after a failure."""

from collections.abc import Callable

import numpy as np

from ccopt._numerics.interpolation.interpolant import Kernel
from ccopt._numerics.interpolation.model import InterpolationModel
from ccopt._numerics.steps.space import Space
from ccopt._problem.arrays import Floats, Mask
from ccopt._runtime.evaluation.points import Point, n_asked
from ccopt._runtime.evaluation.rounds import in_whole_rounds, width_of

from .planner import Planner
from .sample import PointSet

# From a plain cubic to a nearly exact quadratic, and from separable to fully coupled.
_KERNELS = [Kernel(*pair) for pair in ((0, 0), (0, 30), (3, 30), (300, 300), (3, 3e3), (3e4, 3e6))]
_LEAST, _FIRST, _MOST = 1e-7, 0.07, 0.5  # radii, as shares of the ranges
_POOR, _GOOD = 0.1, 0.6  # ratios of the actual to the predicted gain, at which the radius changes
_SHRINK, _GROW = 0.7, 1.6  # It shrinks slowly, since a failure renews only some probes.
_RENEWED = 0.3  # the share of the variables off their bounds that is probed after a failure
_OUTWARD = 2  # steps in a row that raise the violation, and so count as a failure
_NEAREST = 3, 100  # the inequalities that are modelled: a number for each variable, and a minimum
_HELD = 0.03  # the relative priority of probing a variable that a bound holds
_LAST = 12  # the run's last evaluations: each step is made feasible, and half are kept from probes
_RESTORATIONS, _DEPTH = 8, 0.1  # Each aims further inside, by this share of the distance.
_PATIENCE = 3  # restorations that may fail, since each teaches the model
_ROUGH = 0.3  # ratio of late to early slope errors above which an output counts as rough


class InterpolatingDescent:
    """The opening probes are wide. Every later point, be it a step or a probe, joins the model.

    Args:
        afresh: Whether to leave out the points from before. Otherwise they may spare the opening.

    Attributes:
        point: The iterate, which may be infeasible.
    """

    def __init__(self, space: Space, start: Point, rng: np.random.Generator, afresh: bool) -> None:
        self._space, self._rng, self.point, self.radius = space, rng, start, _FIRST
        self._sample = PointSet(space, start, afresh)
        self.planner = Planner(start, self._sample.units)
        self._kernels, self._kernel = _KERNELS, _KERNELS[0]
        self._chosen_at = self._restored_at = n_asked(space.evaluator)
        self._n_outward = 0  # steps in a row that have raised the violation
        self._errors: list[Floats] = []  # each step's model errors, divided by its length
        if afresh:  # The last descent may have begun at the same point.
            self.radius *= 2 ** rng.uniform(-0.5, 1.5)
        self._open(rng.choice([0.9, 1.1], space.size) if afresh else 0.9)

    def run(self, until: Callable[[], bool]) -> Point:
        """Descend until the radius is spent, and try to end at a feasible point."""
        with np.errstate(all="ignore"):
            while self.radius > max(_LEAST, self._sample.units.min() / 4) and not until():
                self._iterate()
            if self.radius:
                self._restore()
        return self.point

    def rough_outputs(self) -> Mask:
        """The objective and the binding constraints whose slopes short steps have not made exact.

        Kinks and jitter do that, and so does a valley that is too narrow for the model.
        """
        weights = self.planner.of_outputs(self.planner.multipliers)
        if not (third := len(self._errors) // 3):
            return np.zeros(len(weights), dtype=bool)
        errors = np.array(self._errors) * weights
        first, last = np.median(errors[:third].sum(axis=1)), errors[-third:].mean(axis=0)
        is_rough = np.median(errors[-third:].sum(axis=1)) > _ROUGH * first
        return is_rough & (last > last.max() / 10)

    def _open(self, bias: Floats | float) -> None:
        """Probe each variable, unless earlier points lie in all directions.

        Args:
            bias: A probe goes up if the room above is at least this share of the room below.
        """
        sample, n = self._sample, self._space.size
        offsets = sample.around(self.point)[0]
        if len(offsets) > n and np.linalg.matrix_rank(offsets, self.radius / 10) == n:
            return
        low, high = sample.box(self.point, self.radius)
        one, other = np.where(high >= -bias * low, [high, low], [low, high])
        left = np.arange(n)
        for lengths in (one, other, one / 5):
            tried = left[lengths[left] != 0]
            points = sample.evaluate(self.point, np.diag(lengths)[tried])
            left = np.setdiff1d(left, tried.compress([point.finite for point in points]))
        self.radius *= len(left) < n  # Without a single value there is no model.

    def _model(self, centre: Point) -> InterpolationModel:
        """Now and then, the kernel is compared with two others on points that are left out."""
        sample, n, count = self._sample, self._space.size, n_asked(self._space.evaluator)
        data, kernels = sample.around(centre), [self._kernel]
        if count > self._chosen_at + max(n // 2, 5) and len(data[0]) > n + 7:
            self._chosen_at = count
            kernels += [self._kernels[k] for k in self._rng.choice(len(self._kernels), 2)]
        outputs = sample.reads, _within_reach(centre, *data)
        models = {k: InterpolationModel(*data, *outputs, k) for k in dict.fromkeys(kernels)}
        if len(models) > 1:
            weights = self.planner.of_outputs(self.planner.weights)
            self._kernel = min(models, key=lambda k: models[k].misfit(weights))
        return models[self._kernel]

    def _iterate(self) -> None:
        evaluator, n, base = self._space.evaluator, self._space.size, self.point
        model, box = self._model(base), self._sample.box(base, self.radius)
        steps, gains = self.planner.descend(model, base.values.raw[0], box)
        ratio, length = -1.0, abs(steps[0]).max()
        if gains[0] > 1e-13 * abs(base.f):
            gained = self._try(model, steps)
            ratio = gained / gains[0] if length > self.radius / 50 else -1.0
        # A feasible point is due after a gradient's worth of evaluations, or two while steps gain.
        due = self._restored_at + max(n, 10) * (1 if ratio < _POOR else 2)
        if n_asked(evaluator) > due or evaluator.remaining < _LAST:
            self._restore()
        # The merit alone would let the iterates drift far out on a wrong model of the constraints.
        if self.point is not base:
            self._n_outward = (self._n_outward + 1) * (self.point.violation > base.violation)
        if self._n_outward == _OUTWARD:
            ratio, self._n_outward = 0.0, 0
        if ratio > _GOOD and length > 0.9 * self.radius and not self._n_outward:
            self.radius = min(_GROW * self.radius, _MOST)
        elif not ratio >= _POOR:
            self.radius = max(_SHRINK * min(self.radius, 2 * length), self.radius / 2.5)
            shift = self._sample.step(base, self.point)
            self._sample.evaluate(self.point, self._probes(model, base, shift))

    def _try(self, model: InterpolationModel, steps: Floats) -> float:
        """Evaluate the first step, and give the gain. More steps and probes fill a wide round."""
        base, merit, width = self.point, self.planner.merit, width_of(self._space.evaluator)
        steps = steps[: (width + 1) // 2]
        beyond = steps[0] + self._probes(model, base, steps[0], width - len(steps))
        trials = self._sample.evaluate(base, np.vstack([steps, beyond]))
        if trials[0].finite:
            error = trials[0].values.raw - base.values.raw - model.changes(steps[:1])
            self._errors.append(abs(error[0]) / abs(steps[0]).max())
        self.point = min(base, *trials[: len(steps)], key=merit)
        return merit(base) - merit(self.point)

    def _probes(
        self, model: InterpolationModel, base: Point, shift: Floats, count: int | None = None
    ) -> Floats:
        """Steps from `base + shift` along the variables that the model at `base` knows least."""
        evaluator, n, gradient = self._space.evaluator, len(shift), self.planner.gradient
        if count == 0:
            return np.empty((0, n))
        sides = np.array(self._sample.box(base, self.radius / 2, shift))
        held = ((abs(sides) < 1e-6) & [gradient > 0, gradient < 0]).any(axis=0)
        steps = np.vstack([np.diag(sides[0]), np.diag(sides[1])])
        worth = model.variance(shift + steps).reshape(2, n) * np.where(held, _HELD, 1)
        worth[abs(sides) < self.radius / 4] = -1
        if count is None:
            count = int(np.ceil(_RENEWED * max((~held).sum(), n / 4)))
            count = min(in_whole_rounds(evaluator, count, n), evaluator.remaining - _LAST // 2)
        chosen = np.argsort(-worth.max(axis=0), kind="stable")[: max(count, 0)]
        chosen = chosen[worth.max(axis=0)[chosen] >= 0]
        return steps[chosen + n * worth.argmax(axis=0)[chosen]]

    def _restore(self) -> None:
        """Short steps into the constraints. The iterate follows if the merit is lower there."""
        sample, planner, point = self._sample, self.planner, self.point
        for attempt in range(1, _RESTORATIONS + 1):
            if point.violation == 0:
                return
            model, box = self._model(point), sample.box(point, min(2 * self.radius, _MOST))
            d = planner.restore(model, point.values.raw[0], box, _DEPTH * attempt)
            trial = sample.evaluate(point, d[None])[0]
            self._restored_at = n_asked(self._space.evaluator)
            self.point = min(self.point, trial, key=planner.merit)
            if trial.violation < point.violation:
                point = trial
            elif attempt > _PATIENCE:
                return


def _within_reach(centre: Point, offsets: Floats, changes: Floats) -> Mask:
    """All outputs but those inequalities of a large model that are farthest from their limits."""
    g, wanted = centre.values.g[0], np.ones(changes.shape[1], dtype=bool)
    if len(g) > (count := max(_NEAREST[0] * offsets.shape[1], _NEAREST[1])):
        slopes = (abs(changes[:, 1 : 1 + len(g)]).T / np.linalg.norm(offsets, axis=1)).max(axis=1)
        far = np.argsort(-g / slopes, kind="stable")[count:]
        wanted[1 + far] = g[far] > 0
    return wanted
