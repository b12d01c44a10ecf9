"""The lines on which a descent measures noise, and the probe length that suits that noise."""

import numpy as np

from ccopt._numerics.differences.noise import outlier, scatter
from ccopt._problem.arrays import Floats

from .base_point import BasePoint
from .expansion import Expansion

# The base point is left out: it may lie on a kink, and under noise it was chosen for its luck.
_POSITIONS = np.array([0.113, 0.173, 0.261, 0.359, 0.409, 0.523, 0.632, 0.701, 0.823, 0.907, 1.0])
# Lengths of lines, in probe lengths. On the short ones an exact function shows no curvature; on the
# others noise shows as it does in the probes, and even coarsely rounded values change.
_SHORT, _LONG = (1e-4, 1e-2), (0.1, 1.0, 10.0, 100.0)
_LONGEST = 0.05  # the longest line, as a share of a variable's range
_EXACT = 1e4 * float(np.finfo(float).eps)  # relative noise that the probes' usual length absorbs
# Steps in a function are rounding if they are this share of its value, or of what one variable
# adds to it over its range. Larger ones are its shape.
_OF_VALUE, _OF_VARIABLE = 1e-4, 1e-3
# The third difference, in errors of a value, at which truncation error equals the noise's error.
_TRUNCATION = 3.0
_STRETCH = 0.25, 3.0


def measure_noise(base: BasePoint, expansion: Expansion) -> Floats | None:
    """Renew the run's estimate of noise from the scatter around a parabola, and return it.

    It takes eleven evaluations, and more for an output whose values do not change on the line.
    """
    space, known = base.space, base.space.evaluator.knowledge.noise
    last = known.deviation if known.from_line else None
    noise = np.zeros(len(base.origin)) if last is None else last.copy()
    waiting, was_flat = ~expansion.known, np.zeros(len(noise), dtype=bool)
    direction = base.offsets[0] * base.rng.uniform(0.5, 1, space.size)
    low, high = space.box(base.point, _LONGEST * space.scale(base.point))
    sizes, rounded = base.sizes(expansion), noise > 0
    lengths = _LONG if last is not None else _SHORT + _LONG
    for k, length in enumerate(lengths):
        # The first line is all that an exact function needs.
        likely = lengths[k:] if k else lengths[:1]
        base.foresee(base.line(np.clip(s * direction, low, high), _POSITIONS) for s in likely)
        line = np.clip(length * direction, low, high)
        points = base.line(line, _POSITIONS)
        end = space.evaluator.evaluate(points[-1:])
        if k and not (base.changes(end)[0] != 0)[waiting].any():
            continue
        rest = space.evaluator.evaluate(points[:-1])
        changes = np.vstack([base.changes(rest), base.changes(end)])
        if np.isnan(changes).any():
            break
        deviation = scatter(_POSITIONS, changes)
        gradient = np.abs(changes).max(axis=0) / max(np.linalg.norm(line), 1e-300)
        flat = (np.diff(changes, axis=0) == 0).sum(axis=0) > 3
        exact = deviation <= _EXACT * (sizes + gradient)
        fine = rounded | ~was_flat | (deviation <= _OF_VALUE * sizes + _OF_VARIABLE * gradient)
        seen = waiting & ~flat
        noise[seen] = np.where(~exact & fine, deviation, 0.0)[seen]
        if len(scattered := np.flatnonzero(seen & (noise > 0))):
            row = outlier(_POSITIONS, changes[:, scattered[0]])
            known.suspect = points[row], np.vstack([rest.raw, end.raw])[row]
        waiting &= flat | (~exact & (length in _SHORT))
        was_flat |= flat
        if not waiting.any():
            break
    if last is not None:  # An estimate that is too low by chance does more harm than an old one.
        noise = np.maximum(noise, np.sqrt(noise * last))
    known.note_line(noise)
    return known.deviation


def probe_stretch(base: BasePoint, expansion: Expansion, weights: Floats) -> float:
    """The factor for the probes' lengths at which truncation errs about as much as noise.

    Truncation shows in the third difference of the Lagrangian, along two lines of such steps.
    """
    space, offsets, thirds = base.space, base.offsets[0], []
    low, high = space.box(base.point, np.inf)
    for _ in range(2):
        step = (
            offsets
            * base.rng.choice([-1.0, 1.0], space.size)
            * base.rng.uniform(0.5, 1, space.size)
        )
        step = np.where((low <= 3 * step) & (3 * step <= high), step, -step)
        changes = base.along(np.clip(step, low / 3, high / 3), np.arange(1.0, 4.0))
        thirds.append(np.linalg.norm(weights * (np.array([3.0, -3.0, 1.0]) @ changes)))
    widths = np.bincount(expansion.row, minlength=expansion.n_rows)
    allowed = _TRUNCATION * np.linalg.norm(weights * base.errors(expansion) * np.sqrt(widths + 4))
    if np.isnan(third := np.mean(thirds)):
        return _STRETCH[0]
    with np.errstate(over="ignore"):
        return float(np.clip(np.cbrt(allowed / (third + 1e-300)), *_STRETCH))
