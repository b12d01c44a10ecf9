"""Cheap tests of many units at once: does anything interact, and which units take part?"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ccopt._numerics.differences.pairs import within
from ccopt._numerics.differences.precision import Precision
from ccopt._numerics.probing.frames import Frame, Frames
from ccopt._problem.arrays import Floats, Indices, Mask

# Four frames of each kind, with 24 splits in all: enough to separate every pair of 2**24 units.
CLEAN_FRAMES = 12
_POOLS = 16
_NULL_SAMPLES = 24
_LEAST_ULPS = 4
_STORED_NUMBERS = 2**20

Split = tuple[Mask, Mask]


@dataclass(frozen=True)
class Interaction:
    """Proof that something interacts.

    Attributes:
        frame: The frame with the clearest mixed difference, reporting all columns.
        side: The variables on one side of that mixed difference.
        column: The column that showed it.
        strength: That mixed difference as a multiple of its bound.
        interacting: Which columns interacted, in this frame or another.
    """

    frame: Frame
    side: Mask
    column: int
    strength: float
    interacting: Mask

    @property
    def faint(self) -> bool:
        """Whether even the clearest mixed difference is near round-off."""
        return self.strength < 100

    def columns(self, n_units: int) -> Indices:
        """The interacting columns, or as many as fit in memory with a value for each unit."""
        interacting = np.flatnonzero(self.interacting)
        ordered = interacting[np.argsort(interacting != self.column, kind="stable")]
        return ordered[: max(1, _STORED_NUMBERS // n_units)]


def halvings(labels: Indices, rng: np.random.Generator) -> Iterator[Split]:
    """Endless splits of the units, by the bits of random ranks: a sweep separates every pair."""
    n_units = int(labels.max()) + 1
    while True:
        rank = rng.permutation(n_units)[labels]
        for bit in range(max(1, (n_units - 1).bit_length())):
            side = (rank >> bit) & 1 == 1
            yield side, ~side


class Screen:
    """Tests splits, two to a frame, until some interact or enough have not.

    Attributes:
        n_clean: How many splits the current or last `run` has tested, or 0 once one has interacted.
    """

    def __init__(self, frames: Frames) -> None:
        self._frames = frames
        self.n_clean = 0
        self._largest_mixed = 0.0

    def run(self, splits: Iterator[Split], n_frames: int) -> Interaction | None:
        """Test up to `n_frames` frames. Stop once few interacting columns can be left."""
        interacting = np.zeros(len(self._frames.precision.floor), dtype=bool)
        interaction, clearest = None, 1.0
        self.n_clean, self._largest_mixed = 0, 0.0
        for done in range(1, n_frames + 1):
            one, other = next(splits), next(splits)
            repeated = np.array_equal(one, other) or np.array_equal(one, other[::-1])
            chosen = [one] if repeated else [one, other]
            frame, corners = self._test(chosen)
            mixed, bound = frame.precision.mixed(*corners)
            with np.errstate(over="ignore"):
                # Finite values whose mixed difference overflows are not known to be independent.
                strength = np.nan_to_num(abs(mixed) / bound, nan=2.0)
            size = np.maximum(abs(corners[:, :, 0]).max(axis=0), np.finfo(float).tiny)
            self._largest_mixed = max(self._largest_mixed, (abs(mixed[:, 0]) / size).max())
            interacting |= (strength > 1).any(axis=0)
            split, column = np.unravel_index(strength.argmax(), strength.shape)
            if strength[split, column] > clearest:
                clearest = strength[split, column]
                interaction = Interaction(
                    frame, chosen[split][0], int(column), clearest, interacting
                )
            n_splits = 2 * done
            self.n_clean = 0 if interaction else n_splits
            # A column with one interacting pair slips through each split with chance 1/2.
            if interaction and done % 3 == 0 and 8 * interacting.sum() < 2**n_splits:
                break
        return interaction

    def finite_frame(self) -> Frame:
        """A new frame whose two points, and two in between, have finite values."""
        side = self._frames.rng.random(self._frames.evaluator.dim) < 0.5
        return self._test([(side, ~side)])[0]

    def sharpen(self, splits: Iterator[Split]) -> bool:
        """Lower the objective's bound, if the last `run` saw interactions that it may have hidden.

        Returns whether another `run` may now see more.

        The first bound covers the scatter within each term, which cancels between groups once
        those terms are whole. What is left is the round-off of their sum. It shows in frames so
        small that no real interaction does, yet large enough for both sides to change the value.
        """
        frames = self._frames
        old, least = frames.precision, _LEAST_ULPS * frames.evaluator.eps
        if old.noisy or self._largest_mixed <= least or old.relative[0] <= 3 * least:
            return False
        samples: list[float] = []
        sizes, scale = [], 1e-9
        while len(samples) < _NULL_SAMPLES:
            if scale > 0.03:
                return False
            corners = self._test([next(splits)], scale)[1][:, 0]
            mixed, bound = old.mixed(*corners)
            if abs(corners[1:3, 0] - corners[0, 0]).min() > bound[0] / 4:
                samples.append(abs(mixed[0]))
                sizes.append(abs(corners[:, 0]).max())
            else:
                scale *= 2
        floor, relative = old.floor.copy(), old.relative.copy()
        floor[0] = np.clip(3 * max(samples), np.finfo(float).tiny, floor[0])
        relative[0] = np.clip(3 * np.divide(samples, sizes).max(), least, relative[0])
        frames.precision = Precision(floor, relative, noisy=False)
        return bool(relative[0] < min(self._largest_mixed, old.relative[0]))

    def _test(self, splits: list[Split], scale: float = 1.0) -> tuple[Frame, Floats]:
        """A frame in which all probes are finite, and their values, shape (4, splits, columns)."""
        evaluator, precision = self._frames.evaluator, self._frames.precision
        moved = [np.zeros(evaluator.dim, bool), np.ones(evaluator.dim, bool)]
        corners = []
        for s, t in splits:
            both = s | t
            corners.append((0, len(moved), len(moved) + 1, 1 if both.all() else len(moved) + 2))
            moved += [s, t] if both.all() else [s, t, both]
        while True:
            a, b = self._frames.draw()
            b = b if scale == 1 else a + scale * (b - a)
            raw = evaluator.evaluate(np.where(moved, b, a)).raw
            if np.isfinite(raw).all():
                break
            self._frames.failed()
        self._frames.succeeded()
        frame = Frame(evaluator, a, b, raw[0], raw[1], np.arange(raw.shape[1]), precision)
        return frame, raw[np.transpose(corners)]


def suspects(frame: Frame, labels: Indices, rng: np.random.Generator) -> Indices:
    """The units that may interact with others, in random order.

    If a sample says that they are few, pools are tested against the rest and halved while they
    interact. Partners that share a pool from the start are left for a later round.
    """
    n_units = int(labels.max()) + 1
    order = rng.permutation(n_units)
    if n_units <= 4 * _POOLS:
        return order
    rank = np.argsort(order)[labels]

    def test(low: Indices, high: Indices) -> tuple[Floats, Floats]:
        def build(rows: slice, inside: bool) -> Floats:
            return frame.points(((rank >= low[rows, None]) & (rank < high[rows, None])) == inside)

        pool = frame.evaluate(len(low), lambda rows: build(rows, True))
        rest = frame.evaluate(len(low), lambda rows: build(rows, False))
        return frame.precision.mixed(frame.at_a, pool, rest, frame.at_b)

    sample = np.arange(_POOLS)
    if within(*test(sample, sample + 1)).mean() <= 0.75:
        return order
    cuts = np.linspace(0, n_units, _POOLS + 1).astype(int)
    low, high = cuts[:-1], cuts[1:]
    mixed, bound = test(low, high)
    found = []
    while len(low):
        live = ~within(mixed, bound)
        found.append(low[live & (high - low == 1)])
        live &= high - low > 1
        low, high, mixed, bound = low[live], high[live], mixed[live], bound[live]
        middle = (low + high) // 2
        left, left_bound = test(low, middle)
        # If one half shows nothing or all that the pool did, the other half follows.
        right, right_bound = mixed - left, np.maximum(bound, left_bound)
        unclear = ~within(left, left_bound) & ~within(right, right_bound)
        right[unclear], right_bound[unclear] = test(middle[unclear], high[unclear])
        low, high = np.r_[low, middle], np.r_[middle, high]
        mixed, bound = np.vstack([left, right]), np.vstack([left_bound, right_bound])
    return order[np.sort(np.concatenate(found))]
