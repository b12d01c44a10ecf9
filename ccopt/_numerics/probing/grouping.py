"""Merges units, round after round, until fresh probes find no interaction between them."""

import numpy as np

from ccopt._numerics.differences.precision import with_jitter
from ccopt._numerics.probing.frames import Frames, Unresolved
from ccopt._numerics.probing.labels import components
from ccopt._numerics.probing.linking import link
from ccopt._numerics.probing.local import local_pairs
from ccopt._numerics.probing.screen import CLEAN_FRAMES, Screen, halvings
from ccopt._numerics.probing.terms import term_pairs
from ccopt._problem.arrays import Indices
from ccopt._runtime.evaluation.evaluator import Evaluator

_MOST_FRAMES = 60
_MOST_ROUNDS = 100
_FRUITLESS_ROUNDS = 4


class Grouping:
    """The search for the groups. Every merge rests on a mixed difference above its bound.

    Attributes:
        labels: The unit of each variable.
    """

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self.labels: Indices = np.arange(evaluator.dim)
        self._rng = rng
        self._fixed = evaluator.lower == evaluator.upper
        self._closed = self._fixed.copy()
        self._misled = False
        self._screen: Screen | None = None

    def run(self, frames: Frames) -> bool:
        """Merge until nothing interacts (True), or what does is too faint to place (False)."""
        self._screen = Screen(frames)
        fruitless, try_local = 0, True
        for done in range(_MOST_ROUNDS):
            if len(np.unique(self.labels[~self._fixed])) <= 1:
                return True
            # Many rounds mean interactions that show in few frames, so look longer for the last.
            n_frames = min(CLEAN_FRAMES + 3 * max(0, done - 3), _MOST_FRAMES)
            splits = halvings(self.labels, self._rng)
            interaction = self._screen.run(splits, n_frames)
            if interaction and not done:  # Only now, so that a separable function does not pay.
                known = frames.precision
                frames.precision = with_jitter(frames.evaluator, interaction.frame.a, known)
                if frames.precision is not known:
                    interaction = self._screen.run(splits, n_frames)
            faint = interaction is None or interaction.faint
            if faint and done and not fruitless and self._screen.sharpen(splits):
                interaction = self._screen.run(splits, 2 * n_frames)
            if interaction is None:
                return True
            pairs = np.empty((0, 2), dtype=int) if done else term_pairs(frames)
            if try_local and not len(pairs):
                columns = np.flatnonzero(interaction.interacting)
                pairs = local_pairs(interaction.frame, self.labels, columns, self._rng)[0]
                try_local = len(pairs) > 0
            if not len(pairs):
                pairs = link(interaction, self.labels, self._rng, self._closed)
            self._merge(pairs)
            fruitless = 0 if len(pairs) else fruitless + 1
            if fruitless >= _FRUITLESS_ROUNDS and interaction.faint:
                return False
            if fruitless == 3 * _FRUITLESS_ROUNDS:
                break
        raise Unresolved("interactions kept turning up")

    def cautious_labels(self) -> Indices:
        """The labels for a search that was cut short: what is unresolved stays together."""
        n_units = len(self._closed)
        if self._screen and self._screen.n_clean >= (n_units - 1).bit_length():
            return self.labels
        # Once a unit that looked closed has found a partner, so may any other.
        closed = self._closed[self.labels] & (not self._misled)
        return np.where(closed | self._fixed, self.labels, n_units)

    def _merge(self, pairs: Indices) -> None:
        merged = components(len(self._closed), pairs)
        self._misled |= bool(self._closed[pairs].any())
        self._closed[pairs] = False
        self._closed = np.bincount(merged, ~self._closed) == 0
        self.labels = merged[self.labels]
