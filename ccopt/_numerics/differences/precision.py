"""How large a mixed difference each column can show from round-off or noise alone."""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from ccopt._numerics.differences.noise import scatter
from ccopt._numerics.differences.pairs import mixed_difference
from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.points import HUGE

# Points on a line: in steps that floats hold exactly, and as shares of its length.
_OFFSETS = np.array([0, 743, 1871, 2399, 4127, 5483, 7129, 9011, 10141])
_POSITIONS = _OFFSETS / _OFFSETS[-1]
# Finite points that a line needs, to leave four degrees of freedom.
_FEWEST_POINTS = 7
# A mixed difference adds four errors, so this is 15 of its standard deviations. The margin covers
# an estimate from so few points, and millions of tests.
_SIGMAS = 30.0
# The scatter assumed for rounded values, in units of their last digit. Four roundings add up to
# two units at most, and the unit is ten times as large in the next decade.
_ROUNDING = 0.7
# Length of the line that shows an inner solver's jitter but no curvature, as a share of the ranges.
_LONGER = 1e-5
# Relative scatter that counts as jitter: less may be curvature, and more is the function's shape.
_JITTER = 1e-8, 1e-3


@dataclass(frozen=True)
class Precision:
    """The error bound of a difference of values: max(floor, relative * |value|)."""

    floor: Floats
    relative: Floats
    noisy: bool

    def __getitem__(self, columns: Indices) -> "Precision":
        return Precision(self.floor[columns], self.relative[columns], self.noisy)

    def mixed(self, none: Floats, s: Floats, t: Floats, both: Floats) -> tuple[Floats, Floats]:
        """The mixed difference of four values, and its bound."""
        return mixed_difference(none, s, t, both, self.floor, self.relative)

    def change(self, before: Floats, after: Floats) -> tuple[Floats, Floats]:
        """The difference of two values, and its bound."""
        return self.mixed(before, before, before, after)


def finite_rows(values: Floats) -> Mask:
    """The probes that did not fail."""
    return np.asarray(np.isfinite(values).all(axis=1))


def measure_precision(evaluator: Evaluator, bases: Floats, terms: bool = False) -> Precision | None:
    """Measure the scatter of each column around two points. None if too many probes failed.

    With `terms`, the columns are those of `Values.outputs`.
    """
    lines = np.vstack([_short_line(evaluator, base) for base in bases])
    # The last point is a deliberate repeat. Integer variables do not move on a line at all.
    moves = (lines[0] != lines[1]).any()
    with evaluator.knowledge.memory.bypassed() if moves else nullcontext():
        found = evaluator.evaluate(np.vstack([lines, lines[:1]]))
    raw = found.outputs if terms else found.raw
    finite = finite_rows(raw)
    usable = finite[:-1].reshape(2, -1)
    if not (finite[0] and finite[-1]) or usable.sum(axis=1).min() < _FEWEST_POINTS:
        return None
    values = [line[ok] for line, ok in zip(np.split(raw[:-1], 2), usable, strict=True)]
    size = np.array([abs(line).max(axis=0) for line in values])
    summation = evaluator.eps * (8 + np.sqrt(evaluator.dim))
    noise = np.array(
        [scatter(_POSITIONS[ok], v - v[0]) for v, ok in zip(values, usable, strict=True)]
    )
    noise = np.maximum(noise, _ROUNDING * _last_digit(values, evaluator.dim))
    known = evaluator.knowledge.noise
    if noisy := bool((abs(raw[-1] - raw[0]) > 8 * summation * size.max(axis=0)).any()):
        known.suspect = lines[0], found.raw[0]
    noisy |= known.is_random
    if not noisy:
        noise = _without_jumps(noise, size, summation)
    small, column = size.argmin(axis=0), np.arange(size.shape[1])
    large = 1 - small
    tiny = np.finfo(float).tiny
    share = noise[large, column] / np.maximum(size[large, column], tiny)
    floor = np.maximum(_SIGMAS * noise[small, column], tiny)
    return Precision(floor, np.maximum(_SIGMAS * share, summation), noisy)


def with_jitter(evaluator: Evaluator, base: Floats, precision: Precision) -> Precision:
    """Widen the bounds of columns that are smooth on short lines, but not on a longer one."""
    lower, upper = evaluator.lower, evaluator.upper
    way = np.where(base - lower > upper - base, -_LONGER, _LONGER) * (upper - lower)
    at = _POSITIONS
    values = evaluator.evaluate(base + np.outer(at, way * ~evaluator.domain.integer)).raw
    if not (abs(values) < HUGE).all():
        return precision
    # A median of second differences, since one step or kink on the line is no jitter.
    first = np.diff(values, axis=0) / np.diff(at)[:, None]
    second = np.diff(first, axis=0) / (at[2:] - at[:-2])[:, None]
    noise = np.median(abs(second - np.median(second, axis=0)), axis=0) / (len(at) - 1) ** 2
    size = np.maximum(abs(values).max(axis=0), np.finfo(float).tiny)
    missed = _SIGMAS / 2 * noise > np.maximum(precision.floor, precision.relative * size)
    missed &= (_JITTER[0] * size < noise) & (noise < _JITTER[1] * size)
    missed &= scatter(at, values - values[0], degree=5) > noise / 20  # else it is a tight curve
    if not missed.any():
        return precision
    noise = np.where(missed, scatter(at, values - values[0]), 0.0)
    floor, relative = precision.floor, np.maximum(precision.relative, _SIGMAS * noise / size)
    return Precision(np.maximum(floor, _SIGMAS / 10 * noise), relative, precision.noisy)


def _short_line(evaluator: Evaluator, base: Floats) -> Floats:
    """Points from `base` towards the farther bounds, in steps that floats hold exactly."""
    lower, upper = evaluator.lower, evaluator.upper
    grain = 2 * np.spacing(np.maximum(abs(lower), abs(upper)))
    step = np.ceil((upper - lower) * np.sqrt(evaluator.eps) * 1e-5 / grain) * grain
    step[(step * _OFFSETS[-1] > (upper - lower) / 4) | evaluator.domain.integer] = 0.0
    step[base - lower > upper - base] *= -1
    return np.clip(np.round(base / grain) * grain + _OFFSETS[:, None] * step, lower, upper)


def _last_digit(lines: list[Floats], dim: int) -> Floats:
    """The place of the last digit of values so coarsely rounded that a line looks flat.

    Flat lines also come from real steps. Those are told apart by being comparable to what one
    variable contributes, or by being whole numbers of few digits.
    """
    first = np.array([line[0] for line in lines])
    flat = np.array([(line == line[0]).all(axis=0) for line in lines])
    spread, found = abs(first[0] - first[1]), np.zeros_like(first)
    if not (flat & (spread > 0)).any():
        return found
    for base, powers in (10.0, np.arange(-20, 21)), (2.0, np.arange(-66, 67)):
        place = np.zeros_like(first)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            for candidate in base**powers:
                count = abs(first / candidate)
                place[(abs(count - np.round(count)) <= 4e-16 * count) & (count < 1e13)] = candidate
            # A last digit that happens to be zero shows in the other value's count of digits.
            order = base ** np.floor(np.log(abs(first)) / np.log(base))
            place = np.fmin(place, place[::-1] * np.maximum(order / order[::-1], 1.0))
        found = np.maximum(found, place)
    fine = found <= np.minimum(0.1, 3e-3 * spread / dim)
    many_digits = (found <= 1e-5 * abs(first)) & (found <= 1e-2 * spread / np.sqrt(dim))
    return np.where(flat & (fine | many_digits).any(axis=0) & (found < 1e-2 * spread), found, 0.0)


def _without_jumps(noise: Floats, size: Floats, summation: float) -> Floats:
    """Drop the scatter of a line that crossed a discontinuity, which the other line did not."""
    expected = np.maximum(noise, summation * size)[::-1]
    with np.errstate(over="ignore"):
        growth = np.maximum(size / np.maximum(size[::-1], np.finfo(float).tiny), 1.0)
        jumped = noise > 1e3 * expected * np.minimum(growth, 1e100)
    return np.where(jumped & (size[::-1] > 0), noise[::-1], noise)
