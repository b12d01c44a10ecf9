"""Trust-region SQP in which each piece of the problem has a radius of its own."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ccopt._numerics.differences.changes import labelled_changes
from ccopt._numerics.steps.newton_system import Curvature
from ccopt._numerics.steps.qp import Step
from ccopt._numerics.steps.qp_program import QuadraticProgram
from ccopt._numerics.steps.repair import project
from ccopt._numerics.steps.space import Space
from ccopt._numerics.steps.trust_region import POOR_RATIO, next_radius
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.points import Point, evaluate, evaluate_all, excess, n_asked
from ccopt._runtime.evaluation.rounds import foresee, width_of

from .._derivatives.structure import Structure
from .candidates import Candidate, candidates
from .merit import Merit
from .model import Model

# The ratio test. Ratios are of the merit's actual to its predicted reduction.
_ACCEPTED = 0.05  # low, since a step that is thrown away must be paid for again
_DOUBTED = 0.5  # below this ratio, the pieces of a step are judged one by one
_ATTEMPTS = 10  # failed steps from one point, after which the derivatives are in doubt
_ABOVE_NOISE = 3.0  # errors of the merit that a prediction must exceed for the ratio to mean much

# The radii, as shares of `Model.scale`.
_RADIUS_LIMITS = 1e-15, 1.0  # from the last digit of a variable to its whole range
_SLACK_RADIUS = 1e3, 1e-6  # cap in step lengths, and its floor: a larger box scales the QP badly
_RADIUS_AFTER_STALL = 1e-4  # the least radius then, since wrong derivatives may have shrunk it

# Which pieces are at fault.
_OWN_ERROR = 0.5  # a piece's error is slight below this share of its own prediction
_SHARED_ERROR = 0.1  # or below this share of the mean prediction of a piece
_EXPLAINED = 0.3  # if the pieces at fault explain less of the shortfall, all radii shrink
# A smooth function cannot err by this many times the curvature's term on so short a step.
_KINK_ERROR, _KINK_LENGTH = 10.0, 1e-2

# Second-order corrections, against the Maratos effect. Each costs a QP and an evaluation.
_CORRECTIONS = 2
_UNCORRECTED = 0.6  # the ratio from which a step is good enough as it is
_DRIFT = 0.2  # the least cost of constraint curvature, relative to the prediction, to correct

# The line search.
_LONGEST_LINE = 4.0  # the longest extrapolation, in steps: a parabola says little further out
_SAME_LENGTH = 0.05  # a change of length that is not worth an evaluation

# Keep the nominal step if it gains this share of a round's best: its gradient is already evaluated.
_GOOD_ENOUGH = 0.85

# Termination. A gain is negligible below a multiple of the round-off, a share of the objective or,
# where that ends at zero, a share of all the gains so far.
_OF_ROUND_OFF, _OF_OBJECTIVE, _OF_GAINS = 1e3, 1e-11, 1e-22
_CRAWL_STEPS, _CRAWL_GAIN = 8, 100  # window in steps; its least total gain, in negligible gains
_SLOW_STEPS, _SLOW_SHARE = 20, 0.7  # window in steps; ratio of two windows' gains that is slow
_QUICK = 0.25  # ratio of successive gains below which a descent ends before groups would pay

# The iterates are infeasible. These are the steps between two projections onto the constraints,
# and the remaining budget, in gradients, from which every step is projected.
_FEASIBLE_EVERY, _LAST_GRADIENTS = 16, 8
_SMALL = 30  # gradient cost below which QP work is not charged, since it would dominate


class Trial(NamedTuple):
    """An evaluated step."""

    point: Point
    judged: Point  # the same, with the values that the ratio test goes by
    gain: float  # the actual reduction of the merit, by those values


class Descent:
    """Descends from one point to a local optimum.

    `_step` solves the QP of `Model` and makes the ratio test on `Merit`. When a step falls short,
    each piece's share of it is judged alone, and only the pieces at fault lose radius. One hard
    block, or a variable at a kink, then does not hold back a thousand others.

    Args:
        build: Makes the model, from the arguments that `Model` takes.
    """

    def __init__(
        self,
        space: Space,
        structure: Structure,
        start: Point,
        multipliers: Floats | None = None,
        radius: float = 0.25,
        like: Model | None = None,
        build: Callable[[Space, Structure, Point, Floats, Model | None], Model] = Model,
    ) -> None:
        self._space = space
        if multipliers is None:
            multipliers = np.zeros(excess(start.values).shape[1])
        self.model = build(space, structure, start, multipliers, like)
        self._radius = np.full(space.size, radius)  # as shares of `model.scale`
        self._merit = Merit(self.model)
        self._gains: list[float] = []
        self._sharpened_at: int | None = None
        self._reserve = _LAST_GRADIENTS * space.gradient_cost
        self._n_rough = 0  # steps at which the model failed as only a kink explains
        self._rough = self.finished = False

    def run(
        self, n_evals: int, n_rough: int | None = None, until: Callable[[], bool] = lambda: False
    ) -> Point:
        """Descend, and give the point reached, made feasible.

        It pauses after about `n_evals` evaluations, or after `n_rough` of them in steps at which
        the model failed over a distance so short that the function cannot be smooth there.
        """
        evaluator, model = self._space.evaluator, self.model
        end = n_asked(evaluator) + n_evals
        model.allow(n_evals)
        patience = n_evals if n_rough is None else n_rough
        while not self.finished and n_asked(evaluator) < end and patience > 0 and not until():
            before, self._rough = self._effort, False
            if (found := self._step()) is None:
                self._restart_or_finish()
            elif self._accept(trial := found[0]):
                if self._crawling():  # so the end needs no derivatives
                    self.finished = True
                    return self._made_feasible(trial.point)
                if len(self._gains) % _FEASIBLE_EVERY == 0 or evaluator.remaining < self._reserve:
                    self._made_feasible(trial.point)
                model.move(trial.point, found[1])
            self._n_rough += self._rough
            patience -= (self._rough or self.is_slow) * (self._effort - before)
        return self._made_feasible(model.point)

    @property
    def met_kinks(self) -> bool:
        """Whether the function has shown that it is not smooth."""
        return self._n_rough > 0

    @property
    def closing_in(self) -> bool:
        """Whether the last step gained far less than the one before, as near the end."""
        return len(self._gains) > 1 and self._gains[-1] < _QUICK * self._gains[-2]

    @property
    def is_slow(self) -> bool:
        """Whether progress is slow: the gains have long stopped shrinking, as in a long valley."""
        gains, n = self._gains, _SLOW_STEPS
        return len(gains) >= 3 * n and sum(gains[-n:]) > _SLOW_SHARE * sum(gains[-2 * n : -n])

    @property
    def negligible(self) -> float:
        """A gain of several steps that round-off could hide."""
        return _CRAWL_GAIN * self._least_gain

    @property
    def _least_gain(self) -> float:
        return max(
            _OF_ROUND_OFF * self.model.round_off,
            _OF_OBJECTIVE * abs(self.model.point.f),
            _OF_GAINS * sum(self._gains),
        )

    @property
    def _effort(self) -> int:
        """The cost so far that counts against `n_rough`: evaluations, and QP work unless small."""
        space = self._space
        return space.spent if space.gradient_cost >= _SMALL else n_asked(space.evaluator)

    def _crawling(self) -> bool:
        recent = self._gains[-_CRAWL_STEPS:]
        return len(recent) == _CRAWL_STEPS and sum(recent) < self.negligible

    def _restart_or_finish(self) -> None:
        """At a stall, measure afresh and go on, unless that brought nothing the last time."""
        since = self._sharpened_at
        least = self._least_gain + self.model.scatter
        self.finished = since is not None and sum(self._gains[since:]) <= least
        if not self.finished:
            self._sharpened_at = len(self._gains)
            self._radius = np.maximum(self._radius, _RADIUS_AFTER_STALL)
            self.model.sharpen()

    def _accept(self, trial: Trial) -> bool:
        """Book a step that has passed the ratio test, and say whether it is to be taken."""
        self._gains.append(trial.gain)
        return True

    def _made_feasible(self, point: Point) -> Point:
        return project(self._space, point, self.model.jacobian)

    def _step(self) -> tuple[Trial, Floats] | None:
        """A step that passes the ratio test, and its multipliers; None at a stall."""
        model = self.model
        c = model.constraints(model.point)
        for _ in range(_ATTEMPTS):
            step = self._merit.steer(c, self._solve)
            linear, first_order, predicted = self._predict(c, step.d, self._merit)
            if abs(predicted) <= _ABOVE_NOISE * model.noise or not step.d.any():
                model.multipliers = step.multipliers
                return None
            if width_of(self._space.evaluator) > 1:
                step, trial, line = self._try_several(c, step, predicted)
                linear, first_order, predicted = self._predict(c, step.d, self._merit)
            else:
                trial, line = self._try(step.d), []
            # In wide rounds, a correction takes about as long as a whole step.
            if not (line and trial.gain > POOR_RATIO * predicted > 0):
                trial = self._corrected(trial, step, linear, predicted)
            self._update_radii(step, predicted, trial)
            trial = self._best_of(trial, line) if line else self._search_line(trial, first_order)
            if trial.gain / abs(predicted) > _ACCEPTED:
                return trial, step.multipliers
        return None

    def _predict(self, c: Floats, d: Floats, merit: Merit) -> tuple[Floats, float, float]:
        """The linearized constraints after a step, and its gain to first and to second order."""
        model = self.model
        linear = c + model.jacobian @ d
        rise = model.objective.change(model.gradient, d)
        first_order = merit.penalty(c) - merit.penalty(linear) - rise
        return linear, first_order, first_order - float(d @ model.curvature.times(d)) / 2

    def _try(self, d: Floats) -> Trial:
        x = self._space.moved(self.model.point, d)
        foresee(self._space.evaluator, self.model.probes_at(x))
        return self._judge(evaluate(self._space.evaluator, x))

    def _judge(self, point: Point) -> Trial:
        judged = self.model.judged(point)
        return Trial(point, judged, self._merit.gain(judged))

    def _try_several(
        self, c: Floats, step: Step, predicted: float
    ) -> tuple[Step, Trial, list[tuple[float, Trial]]]:
        """Try a round of candidates, and go on with the radius and the merit of the best.

        Also gives the trials along the line, with their lengths.
        """
        space, model = self._space, self.model
        own = Candidate(self._radius, self._merit, step, step.d)
        # As corrections by no step, these QPs leave the objective's own multipliers alone.
        solve = partial(self._solve_for, trial=(model.point, 0 * step.d))
        steps, line = candidates(model, own, predicted, solve, width_of(space.evaluator))
        least = _ABOVE_NOISE * model.noise
        steps = [s for s in steps if abs(self._predict(c, s.step.d, s.merit)[2]) > least]
        xs = [space.moved(model.point, d) for d in [s.d for s in steps] + [d for _, d in line]]
        foresee(space.evaluator, model.probes_at(xs[0]))
        points = evaluate_all(space.evaluator, np.array(xs))
        gains = [self._judge(point).gain for point in points[: len(steps)]]
        k = int(np.argmax(gains)) if _GOOD_ENOUGH * max(gains) > max(gains[0], 0) else 0
        self._radius, self._merit, step, _ = steps[k]
        others = zip(line, points[len(steps) :], strict=True)
        return step, self._judge(points[k]), [(s, self._judge(point)) for (s, _), point in others]

    def _best_of(self, trial: Trial, line: list[tuple[float, Trial]]) -> Trial:
        """The line search, if its points are evaluated already."""
        others = [other for s, other in line if s < 1 or not self._strays(other, trial)]
        best = max(others, key=lambda other: other.gain)
        return best if best.gain > max(trial.gain, trial.gain / _GOOD_ENOUGH) else trial

    def _strays(self, longer: Trial, trial: Trial) -> bool:
        """Whether a longer step adds violation, for which the merit's weights were not chosen."""
        here = self.model.point.violation
        return here > 0 and longer.judged.violation > max(trial.judged.violation, here)

    def _corrected(self, trial: Trial, step: Step, linear: Floats, predicted: float) -> Trial:
        """Second-order corrections, where curved constraints spoil the step."""
        model = self.model
        for _ in range(_CORRECTIONS):
            if trial.gain >= _UNCORRECTED * predicted or not trial.judged.finite:
                break
            c = model.constraints(trial.judged)
            drift = np.where(step.multipliers > 0, np.abs(c - linear), np.maximum(c, 0))
            d = self._space.step(model.point, trial.point)
            lost = self._merit.penalty(drift) + model.objective.drift(trial.point, d)
            if lost < _DRIFT * predicted:
                break
            c = c - self._merit.relief - model.jacobian @ d
            second = self._try(self._solve(c, (trial.point, d)).d)
            if second.gain <= trial.gain:
                break
            trial = second
        return trial

    def _search_line(self, trial: Trial, first_order: float) -> Trial:
        """Try the top of the parabola along the step: one evaluation, against D for a gradient."""
        if not (first_order > 0 and trial.gain > -first_order):
            return trial
        length = first_order / max(2 * (first_order - trial.gain), first_order / _LONGEST_LINE)
        if abs(length - 1) < _SAME_LENGTH:
            return trial
        other = self._try(length * self._space.step(self.model.point, trial.point))
        if length > 1 and self._strays(other, trial):
            return trial
        return other if other.gain > trial.gain else trial

    def _solve(self, c: Floats, trial: tuple[Point, Floats] | None = None) -> Step:
        return self._solve_for(self._radius, self._merit, c, trial)

    def _solve_for(
        self, radius: Floats, merit: Merit, c: Floats, trial: tuple[Point, Floats] | None
    ) -> Step:
        model = self.model
        low, high = self._space.box(model.point, radius * model.scale)
        box = np.where(model.blocked < 0, 0.0, low), np.where(model.blocked > 0, 0.0, high)
        n_eq = model.point.values.h.shape[1]
        rows = model.jacobian, c, merit.limits
        program = QuadraticProgram(model.gradient, model.curvature, *rows, *box, n_eq)
        step = model.objective.solve(program, trial)
        self._space.work += step.iterations
        return step

    def _update_radii(self, step: Step, predicted: float, trial: Trial) -> None:
        """Apply the radius rule to each piece. If some explain a poor ratio, only they shrink."""
        piece, ratio = self.model.pieces(), trial.gain / abs(predicted)
        lengths, radius = np.zeros((2, piece.max() + 1))
        np.maximum.at(lengths, piece, np.abs(step.d) / self.model.scale)
        np.maximum.at(radius, piece, self._radius)
        errors: Floats = np.zeros(len(radius))
        if ratio < _DOUBTED:
            if len(radius) == 1:
                self._note_kinks(np.full(1, predicted - trial.gain), step, piece, lengths)
            elif predicted > 0:
                errors = self._errors(step, predicted, trial.judged, piece)
                self._note_kinks(errors, step, piece, lengths)
        if ratio >= POOR_RATIO or errors.sum() > _EXPLAINED * abs(predicted - trial.gain):
            others = next_radius(radius, lengths / self._merit.reach, max(ratio, POOR_RATIO))
        else:
            others = next_radius(radius, lengths.max(), ratio)
        radius = np.where(errors > 0, next_radius(radius, lengths, 0.0), others)
        useful = max(_SLACK_RADIUS[0] * lengths.max(), _SLACK_RADIUS[1])
        self._radius = np.clip(np.minimum(radius, useful), *_RADIUS_LIMITS)[piece]

    def _note_kinks(self, errors: Floats, step: Step, piece: Indices, lengths: Floats) -> None:
        second_order = np.bincount(piece, np.abs(self.model.diagonal) * step.d**2)
        unexplained = errors > _KINK_ERROR * second_order + self.model.scatter
        self._rough |= bool((unexplained & (lengths < _KINK_LENGTH)).any())

    def _errors(self, step: Step, predicted: float, trial: Point, piece: Indices) -> Floats:
        """How far each piece's Lagrangian ends above the model; 0 where that is slight."""
        model, space = self.model, self._space
        d, y = step.d, step.multipliers
        modelled = model_by_piece(model.gradient + y @ model.jacobian, model.curvature, d, piece)
        if trial.finite and not model.wants_groups:
            errors = model.misfits(trial, y, piece)
        else:
            moving = np.flatnonzero(d)
            variables = space.variables[moving]
            values = space.moved(model.point, d)[variables]
            move, changes = labelled_changes(
                space.evaluator, model.point, variables, values, piece[moving]
            )
            actual = modelled.copy()
            actual[piece[moving]] = np.nan_to_num(changes.f + changes.c @ y, nan=1e200)[move]
            errors = (actual - modelled).astype(float)
        slight = np.maximum(_OWN_ERROR * np.abs(modelled), _SHARED_ERROR * predicted / len(errors))
        return np.where(errors > np.maximum(slight, 2 * model.scatter), errors, 0.0)


def model_by_piece(gradient: Floats, curvature: Curvature, d: Floats, piece: Indices) -> Floats:
    """What each piece's share of the step `d` would add to a quadratic, if taken alone."""
    matrix, columns, signs = curvature
    entries = matrix.tocoo()
    inside = entries.data * (piece[entries.row] == piece[entries.col])
    product = np.bincount(entries.row, inside * d[entries.col], len(d))
    modelled = np.bincount(piece, d * (gradient + product / 2)).astype(float)
    for column, sign in zip(columns.T, signs, strict=True):
        modelled += sign / 2 * np.bincount(piece, column * d) ** 2
    return modelled
