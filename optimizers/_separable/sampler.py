"""Single-variable changes, many to an evaluation where the terms allow it."""

import numpy as np
from scipy import sparse

from ccopt._numerics.differences.changes import Changes, single_changes
from ccopt._numerics.steps.matrices import scale_columns
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.points import Point, best_point, excess, excess_columns

from .separation import Separation


class Sampler:
    """Measures what setting one variable of a base point does.

    Attributes:
        additive: The array of `Knowledge.additive`, which tests of additivity update in place.
        tested: Whether such a test has run. Until then, all outputs pass for additive.
    """

    def __init__(self, evaluator: Evaluator, rng: np.random.Generator) -> None:
        self.evaluator = evaluator
        self.separation = Separation(evaluator, rng)
        self._rng, self._tried = rng, False
        if (known := evaluator.knowledge).additive is None:
            known.additive = np.ones(1 + excess(best_point(evaluator).values).shape[1], dtype=bool)
        self.additive, self.tested = known.additive, False

    @property
    def interacting(self) -> bool:
        """Whether some output was seen not to be a sum over the variables."""
        return not self.additive.all()

    def try_sharing(self, base: Point, variables: Indices) -> None:
        """Test once whether samples can share evaluations: finding out midway is costly."""
        if self.separation.possible and not self._tried:
            self._tried, low, high = True, self.evaluator.lower, self.evaluator.upper
            self._coloured(base, variables, self._rng.uniform(low[variables], high[variables]))

    def cost(self, base: Point, variables: Indices) -> int:
        """The evaluations for one change of each of these variables."""
        colours = self.separation.colours(base, list(variables[:, None]))
        return len(variables) if colours is None else int(colours.max()) + 1

    def changes(self, base: Point, variable: Indices, value: Floats) -> Changes:
        """The changes of the outputs, a row for each variable and value."""
        found = self._coloured(base, variable, value) if self.separation.possible else None
        if found is None:
            return single_changes(self.evaluator, base, variable, value)
        failed = np.isnan(found.sum(axis=1))  # perhaps by the fault of another variable
        found.data[failed.repeat(np.diff(found.indptr))] = 0.0
        columns, signs = excess_columns(base.values)
        f, c = found[:, [0]].toarray().ravel(), scale_columns(found[:, columns], signs)
        if failed.any():
            alone = single_changes(self.evaluator, base, variable[failed], value[failed])
            f[failed] = alone.f
            c = c + sparse.eye_array(len(f), format="csc")[:, np.flatnonzero(failed)] @ alone.c
        return Changes(f, sparse.csr_array(c))

    def _coloured(self, base: Point, variable: Indices, value: Floats) -> sparse.csr_array | None:
        """Each entry's change of `Values.raw`; None if colours do not serve."""
        variables, which = np.unique(variable, return_inverse=True)
        colours = self.separation.colours(base, list(variables[:, None]))
        if colours is None:
            return None
        order = np.argsort(which, kind="stable")
        rank = np.empty_like(order)  # of each entry among those of its variable
        rank[order] = np.arange(len(order)) - np.searchsorted(which[order], which[order])
        blocks, entries = [], []
        for colour in range(colours.max() + 1):
            own = np.flatnonzero(colours[which] == colour)
            block = self._one_colour(base, variable[own], value[own], rank[own])
            if block is None:
                return None
            blocks.append(block)
            entries.append(own)
        return sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(entries))]

    def _one_colour(
        self, base: Point, variable: Indices, value: Floats, rank: Indices
    ) -> sparse.csr_array | None:
        variables, which = np.unique(variable, return_inverse=True)
        table = np.tile(base.x[variables], (rank.max() + 1, 1))
        table[rank, which] = value
        blocks, n, size = [], len(variables), self.evaluator.batch_size
        for first in range(0, len(table), size):
            points = np.tile(base.x, (len(table[first : first + size]), 1))
            points[:, variables] = table[first : first + size]
            blocks.append(self.separation.split(base, list(variables[:, None]), points))
            if blocks[-1] is None:
                return None
        return sparse.vstack(blocks, format="csr")[rank * n + which]
