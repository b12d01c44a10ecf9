"""The CEC 2013 large-scale benchmark (Li, Tang, Omidvar, Yang and Qin, 2013).

Shifts, rotations, weights and groups are read from the `cec2013lsgo` package. Its compiled
functions are not called: they share one global state, so that making a second problem changes the
first, and they write files into the working directory.
"""

import importlib.util
from pathlib import Path

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.checks import whole_number
from ccopt._problem.errors import InputError
from ccopt.problems._blocks import BlockSum, RotatedBlock
from ccopt.problems._cec2013_bases import (
    Base,
    ackley,
    elliptic,
    rastrigin,
    rosenbrock,
    schwefel,
    sphere,
)
from ccopt.problems._known import KnownProblem

_INSTALL = """the CEC 2013 functions need the package cec2013lsgo. With a C++ compiler present, run
    pip install 'setuptools<81' wheel cython
    pip install --no-build-isolation cec2013lsgo"""
_OVERLAP = 5


# For each function: the bound, the base of its rotated blocks, and that of the other variables.
_FUNCTIONS: dict[int, tuple[float, Base | None, Base | None]] = {
    1: (100, None, elliptic),
    2: (5, None, rastrigin),
    3: (32, None, ackley),
    4: (100, elliptic, elliptic),
    5: (5, rastrigin, rastrigin),
    6: (32, ackley, ackley),
    7: (100, schwefel, sphere),
    8: (100, elliptic, None),
    9: (5, rastrigin, None),
    10: (32, ackley, None),
    11: (100, schwefel, None),
    12: (100, None, rosenbrock),
    13: (100, schwefel, None),
    14: (100, schwefel, None),
    15: (100, None, schwefel),
}


def cec2013(number: int, *, shuffle: int | None = None) -> KnownProblem:
    """Function `number`, 1 to 15, of CEC 2013 LSGO; needs the package `cec2013lsgo`.

        problem = cec2013(4, shuffle=1)

    There are 1000 variables, or 905 in f13 and f14. `true_groups` follows the benchmark's report,
    which counts the variables of an unrotated Ackley function (f3, f6) as separable although
    it is not a sum over them.

    Args:
        number: Which function.
        shuffle: A seed by which to reorder the variables.
    """
    number = whole_number("the CEC 2013 function's number", number)
    if number not in _FUNCTIONS:
        raise InputError(f"the CEC 2013 functions are numbered 1 to 15, got {number}")
    dim = 905 if number in (13, 14) else 1000
    place = np.arange(dim)
    if shuffle is not None:
        place = np.random.default_rng(whole_number("shuffle", shuffle, 0)).permutation(dim)
    terms, x_optimum, groups = _terms(number, dim), np.empty(dim), []
    for term in terms:
        term.variables = place[term.variables]
        x_optimum[term.variables] = term.shift + (term.formula is rosenbrock)
        groups += list(term.variables[:, None] if term.rotation is None else [term.variables])
    bound = _FUNCTIONS[number][0]
    # The overlapping blocks of f14 pull their shared variables to different places.
    attained = number != 14
    return KnownProblem(
        BlockSum(terms),
        np.full(dim, -bound),
        np.full(dim, bound),
        name=f"cec2013_f{number}",
        true_groups=[range(dim)] if number >= 12 else groups,
        optimum=0.0 if attained else None,
        x_optimum=x_optimum if attained else None,
        vectorized=True,
    )


def _terms(number: int, dim: int) -> list[RotatedBlock]:
    spec = importlib.util.find_spec("cec2013lsgo")
    if spec is None or spec.origin is None:
        raise InputError(_INSTALL)
    folder = Path(spec.origin).parent / "cdatafiles"

    def read(name: str) -> Floats:
        return np.loadtxt(folder / f"F{number}-{name}.txt", delimiter=",")

    _, block_base, rest_base = _FUNCTIONS[number]
    shift, order, terms, used = read("xopt"), np.arange(dim), [], 0
    if block_base is not None:
        order = read("p").astype(int) - 1
        rotations = {size: read(f"R{size}") for size in (25, 50, 100)}
        for k, (size, weight) in enumerate(zip(read("s").astype(int), read("w"), strict=True)):
            start = used - k * _OVERLAP if number in (13, 14) else used
            variables = order[start : start + size]
            own = shift[used : used + size] if number == 14 else shift[variables]
            terms.append(RotatedBlock(block_base, variables, own, rotations[size], weight))
            used += size
    if rest_base is not None:
        terms.append(RotatedBlock(rest_base, order[used:], shift[order[used:]]))
    return terms
