"""Sums over blocks of variables, fast where few of the blocks change from call to call."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccopt._problem.arrays import Floats, Indices
from ccopt.problems._formulas import Formula, rotated


@dataclass
class RotatedBlock:
    """`weight * formula(rotation @ (x[variables] - shift))`, as columns."""

    formula: Formula
    variables: Indices
    shift: Floats
    rotation: Floats | None = None
    weight: float = 1.0

    def __call__(self, own: Floats) -> Floats:
        """Its values for rows of its own variables."""
        z = own - self.shift
        values = self.formula(z if self.rotation is None else rotated(z, self.rotation))
        return self.weight * (values if values.ndim == 2 else values[:, None])


class BlockSum:
    """Adds the blocks, and a constant to each column. Without constants, there is one value."""

    def __init__(
        self, blocks: Sequence[RotatedBlock], constants: Sequence[float] | None = None
    ) -> None:
        self._blocks, self._constants = blocks, constants
        self._variables = np.concatenate([block.variables for block in blocks])
        self._owners = np.repeat(range(len(blocks)), [len(block.variables) for block in blocks])
        # The last point seen and its blocks' values, in one tuple so that threads see them agree.
        self._last: tuple[Floats, Floats]
        self._last = np.empty(0), np.zeros((len(blocks), len(constants or [0])))

    def __call__(self, x: Floats) -> Floats:
        points, (seen, known) = np.atleast_2d(x), self._last
        seen = seen if len(seen) else np.full(points.shape[1], np.nan)
        parts = np.repeat(known[:, None], len(points), axis=1)
        for k in set(self._owners[(points != seen).any(axis=0)[self._variables]].tolist()):
            block = self._blocks[k]
            own = points.take(block.variables, axis=1)
            moved = (own != seen[block.variables]).any(axis=1)
            parts[k, moved] = block(own if moved.all() else own[moved])
        if len(points):
            self._last = points[-1].copy(), parts[:, -1].copy()
        values = parts.cumsum(axis=0)[-1]  # unlike sum(), in one order for any shape of batch
        values = values[:, 0] if self._constants is None else values + self._constants
        return values[0] if np.ndim(x) == 1 else values
