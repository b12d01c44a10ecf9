"""The large-scale constrained benchmark that Xu, Luo et al. made for their method COCC."""

import io
import os
from functools import partial
from pathlib import Path

import numpy as np

from ccopt._files.storage import read_bytes
from ccopt._problem.arrays import Floats, Indices
from ccopt._problem.checks import whole_number
from ccopt._problem.errors import InputError
from ccopt.problems import _formulas as base
from ccopt.problems._blocks import BlockSum, RotatedBlock
from ccopt.problems._data_folder import find_file
from ccopt.problems._formulas import Formula, columns, sphere, total
from ccopt.problems._known import KnownProblem

_HOW_TO_GET = (
    "Download and unpack https://github.com/squrriler-xu/"
    "Constraint-Objective-Cooperative-Coevolution-for-Large-Scale-Constrained-Optimization"
)
_BOUNDS = {3: 50, 8: 500}  # the others have 100
_ZERO_AT = {5: 0.0, 6: 1.0, 7: 0.0}  # these are feasible and zero, their least, at shift + this
_ACKLEY_BLOCKS = 7  # F3's objective has this many blocks, and one term for all other variables
_PIECE = 100  # sums over single variables go in pieces, so that those at rest are skipped


def cocc(number: int, *, folder: str | os.PathLike[str] | None = None) -> KnownProblem:
    """Function `number` of the COCC suite, from its authors' data files.

        problem = cocc(5, folder="COCC/LSC")

    The suite is that of Xu, Luo et al., "Constraint-Objective Cooperative Coevolution for
    Large-scale Constrained Optimization". There are 1000 variables, or 900 in F10. `optimum` is
    given where it is known to be 0.

    Args:
        number: Which function, from 1 to 10. The data of F11 and F12 could not be found.
        folder: The authors' repository, or any folder with its `Function01.mat` and so on.
    """
    number = whole_number("the COCC function's number", number)
    if number > 10:
        raise InputError(f"the COCC functions are numbered 1 to 10, got {number}")
    data = _Data(find_file(folder, f"Function{number:02}.mat", _HOW_TO_GET))
    f, g, h = _functions(number, data)
    dim, bound = len(data.shift), _BOUNDS.get(number, 100)
    return KnownProblem(
        f,
        np.full(dim, -bound),
        np.full(dim, bound),
        ineq=g,
        eq=h,
        name=f"cocc_f{number}",
        true_groups=_true_groups(number, data),
        optimum=0.0 if number in _ZERO_AT else None,
        x_optimum=data.shift + _ZERO_AT[number] if number in _ZERO_AT else None,
        vectorized=True,
    )


class _Data:
    """One function's file: shift o, permutation p, sizes s, weights w, overlap m, rotations."""

    def __init__(self, path: Path) -> None:
        from scipy.io import loadmat  # slow to import

        self._path, content = path, read_bytes(path)
        try:
            self._arrays = loadmat(io.BytesIO(content))
        except Exception as error:  # SciPy raises many kinds for a damaged file
            raise InputError(f"{path} is damaged, or not a MAT-file: {error}") from None
        self.shift = self._numbers("o")

    def blocks(self) -> list[Indices]:
        sizes = self._numbers("s").astype(int)
        steps = sizes - (int(self._numbers("m", 1)[0]) if "m" in self._arrays else 0)
        starts, order = steps.cumsum() - steps, self._order()
        if steps.min() < 1 or starts[-1] + sizes[-1] > len(order):
            raise self._fault("the sizes s do not fit the variables")
        return [order[start : start + size] for start, size in zip(starts, sizes, strict=True)]

    def rest(self, n_blocks: int | None = None) -> Indices:
        """The variables after the first `n_blocks` blocks."""
        return self._order()[sum(map(len, self.blocks()[:n_blocks])) :]

    def over_blocks(
        self, formula: Formula, rotation: str = "", weigh: bool = False
    ) -> list[RotatedBlock]:
        blocks, parts = self.blocks(), []
        weights = self._numbers("w", len(blocks)) if weigh else np.ones(len(blocks))
        for block, weight in zip(blocks, weights, strict=True):
            n = len(block)
            matrix = self._numbers(f"{rotation}_{n}", n * n).reshape(n, n) if rotation else None
            parts.append(RotatedBlock(formula, block, self.shift[block], matrix, weight))
        return parts

    def over_all(self, formula: Formula, variables: Indices) -> list[RotatedBlock]:
        return [RotatedBlock(formula, variables, self.shift[variables])]

    def over_each(self, formula: Formula, variables: Indices) -> list[RotatedBlock]:
        """For a formula that is a sum over single variables."""
        pieces = np.split(variables, range(_PIECE, len(variables), _PIECE))
        return [RotatedBlock(formula, piece, self.shift[piece]) for piece in pieces]

    def _order(self) -> Indices:
        order = self._numbers("p").astype(np.intp) - 1
        if not np.array_equal(np.sort(order), np.arange(len(self.shift))):
            raise self._fault("p is not a permutation of the variables")
        return order

    def _numbers(self, name: str, count: int | None = None) -> Floats:
        array = self._arrays.get(name)
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "iuf" or not array.size:
            raise self._fault(f"it lacks the array {name}")
        if count not in (None, array.size) or not np.isfinite(array).all():
            raise self._fault(f"{name} should hold {count or 'only'} finite numbers")
        return array.astype(float).ravel()

    def _fault(self, text: str) -> InputError:
        return InputError(f"{self._path} is not the authors' file of this function: {text}")


def _functions(number: int, data: _Data) -> tuple[BlockSum, BlockSum | None, BlockSum | None]:
    """The objective, the inequalities and the equalities."""
    blocks, every = data.over_blocks, np.arange(len(data.shift))
    dim, g, h = len(every), None, None
    match number:
        case 1:
            f = data.over_each(base.z_sin, every)
            h = BlockSum(data.over_each(base.wave_balance, every), [0, 0])
        case 2:
            f = blocks(base.rastrigin, "M", True) + data.over_each(base.rastrigin, data.rest())
            g = BlockSum(blocks(base.shell, "M") + data.over_all(base.shell, data.rest()), [0, 0])
        case 3:
            f = blocks(base.ackley, "M", True)[:_ACKLEY_BLOCKS]
            f += data.over_all(base.ackley, data.rest(_ACKLEY_BLOCKS))
            g = BlockSum(blocks(base.off_first_axis, "M"), [0])
            h = BlockSum(blocks(base.on_sphere, "M"), [0])
        case 4:
            f = blocks(base.highest, weigh=True)
            h = BlockSum(blocks(base.schwefel_1_2), [0])
        case 5:
            f = blocks(base.schwefel_1_2, "M", True)
            g = BlockSum(blocks(base.wide_ripples, "M"), [0])
        case 6:
            f = blocks(base.rosenbrock, weigh=True)
            g = BlockSum(blocks(_first_g6, "M") + blocks(_second_g6, "M2"), [0, 0])
        case 7:
            f = blocks(base.l1_norm, "M", True)
            g = BlockSum(blocks(sphere, "M"), [-100 * dim])
            h = BlockSum(blocks(base.l1_phase, "M"), [0])
        case 8:
            f = blocks(_schwefel, "M", True)
            g = BlockSum(blocks(partial(_g8, dim), "M"), [-50, 0, 30])
        case 9:
            f = data.over_all(base.rosenbrock, every)
            g = BlockSum(data.over_each(_g9, every), [-100, -2 * dim, 5])
        case _:
            f = blocks(base.highest)
            h = BlockSum(blocks(base.schwefel_and_steps), [0, 0])
    return BlockSum(f), g, h


def _true_groups(number: int, data: _Data) -> list[Indices]:
    every = np.arange(len(data.shift))
    match number:
        case 1:
            return list(every[:, None])
        case 2:
            return [*data.blocks(), *data.rest()[:, None]]
        case 3:
            return [*data.blocks()[:_ACKLEY_BLOCKS], data.rest(_ACKLEY_BLOCKS)]
        case 9 | 10:
            return [every]
    return data.blocks()


def _first_g6(z: Floats) -> Floats:
    return columns(base.fine_ripples(z), np.zeros(len(z)))


def _second_g6(z: Floats) -> Floats:
    return _first_g6(z)[:, ::-1]


def _schwefel(z: Floats) -> Floats:
    return total(418.9829 - z * np.sin(np.sqrt(abs(z))))


def _g8(dim: int, z: Floats) -> Floats:
    waves = total(np.sin(np.pi / 50 * z))
    return columns(sphere(z) / (100 * dim), 50 / dim * waves, -base.griewank(z))


def _g9(z: Floats) -> Floats:
    return columns(base.rastrigin(z), total(z), -total(z))
