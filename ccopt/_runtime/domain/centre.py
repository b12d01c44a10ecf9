"""A point deep inside linear constraints: the Chebyshev centre of each independent block."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.errors import InputError
from ccopt._runtime.stopping.long_calls import linear_program

# The linear program cannot tell a smaller radius from none, nor a smaller price from zero.
_THIN = 1e-8
_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# No ball in a unit box is larger, and an open block needs some limit.
_LARGEST_RADIUS = 0.5


class LinearSystem(NamedTuple):
    """`matrix @ x <= limit`, and `==` in the `equal` rows, for `lower <= x <= upper`."""

    matrix: Any
    limit: Floats
    equal: Mask
    lower: Floats
    upper: Floats

    def blocks(self) -> tuple[Indices, Indices]:
        """A label for each row and each variable. Blocks share no variable that can move."""
        links = self.matrix @ sparse.diags_array(1.0 * (self.lower < self.upper))
        links.eliminate_zeros()
        labels = connected_components(sparse.block_array([[None, links], [links.T, None]]))[1]
        return labels[: len(self.limit)], labels[len(self.limit) :]

    def norms(self, units: Floats) -> Floats:
        """The length of each row when the variables are measured in `units`."""
        return np.sqrt(self.matrix.power(2) @ units**2)


def find_centre(rows: LinearSystem, widths: Floats) -> tuple[Floats, LinearSystem]:
    """The centre, and the rows with what can only hold with equality stated so, bounds included."""
    centre, pinched = _largest_balls(rows, widths)
    while centre is None or pinched.any():
        # In a box that is far too wide, any region looks flat.
        centre, pinched = _largest_balls(rows, np.minimum(widths, 1.0))
        if centre is None:
            raise InputError("no point within the bounds meets the keep_feasible constraints")
        flat, at_lower, at_upper = np.split(pinched, np.cumsum([len(rows.limit), len(widths)]))
        lower = np.where(at_upper & ~at_lower, rows.upper, rows.lower)
        upper = np.where(at_lower, rows.lower, rows.upper)
        rows = rows._replace(equal=rows.equal | flat, lower=lower, upper=upper)
    return np.clip(centre, rows.lower, rows.upper), rows


def _largest_balls(rows: LinearSystem, widths: Floats) -> tuple[Floats | None, Mask]:
    """Their centre, and which rows, lower and upper bounds leave some block without a ball."""
    free, n = rows.lower < rows.upper, len(widths)
    origin, units = np.clip(0.0, rows.lower, rows.upper), widths * free
    row_blocks, blocks = rows.blocks()
    each = sparse.eye_array(n, format="csr")
    matrix = sparse.vstack([rows.matrix, -each, each], format="csr")
    slack = np.r_[rows.limit, -rows.lower, rows.upper] - matrix @ origin
    norms = np.r_[rows.norms(units), units, units]
    moves = norms > 0
    scale = 1 / np.where(moves, norms, 1.0)
    equal = np.r_[rows.equal, np.zeros(2 * n, dtype=bool)]
    sides = ~equal & np.isfinite(slack)
    block = np.r_[row_blocks, blocks, blocks]
    radii = sparse.csr_array((1.0 * (sides & moves), (np.arange(len(block)), block)))
    scaled = sparse.diags_array(scale) @ matrix @ sparse.diags_array(units)
    program, slack = sparse.hstack([scaled, radii], format="csr"), slack * scale
    solve = partial(
        linprog,
        np.r_[np.zeros(n), -np.ones(radii.shape[1])],
        *(program[sides], slack[sides], program[equal], slack[equal]),
        bounds=[(None, None)] * n + [(0, _LARGEST_RADIUS)] * radii.shape[1],
        method="highs-ipm",
        options=_TOLERANCES,
    )
    found = linear_program(solve, len(rows.limit), program.nnz)
    pinched = np.zeros(len(block), dtype=bool)
    if not found.success:
        return None, pinched
    pinched[sides] = found.ineqlin.marginals < -_THIN
    return origin + units * found.x[:n], pinched & moves & (found.x[n:][block] < _THIN)
