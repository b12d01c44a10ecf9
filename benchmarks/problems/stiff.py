"""Large ill-conditioned groups: the forms of CEC 2013, with fewer variables and data of our own."""

import numpy as np

import ccopt
from benchmarks.problems.spread import Case
from ccopt.problems import _cec2013_bases as bases
from ccopt.problems._blocks import BlockSum, RotatedBlock


def groups(base: str, sizes: tuple[int, ...], overlap: int = 0, rotate: bool = True) -> Case:
    """Shifted, shuffled groups whose weights span six orders of magnitude. The optimum is 0."""
    rng = np.random.default_rng(sum(sizes))
    dim = sum(sizes) - overlap * (len(sizes) - 1)
    order, shift = rng.permutation(dim), rng.uniform(-80, 80, dim)
    blocks, first = [], 0
    for size, weight in zip(sizes, rng.permutation(np.logspace(0, 6, len(sizes))), strict=True):
        own, first = order[first : first + size], first + size - overlap
        rotation = np.linalg.qr(rng.normal(size=(size, size)))[0] if rotate else None
        blocks.append(RotatedBlock(getattr(bases, base), own, shift[own], rotation, weight))
    return Case(ccopt.Problem(BlockSum(blocks), [-100] * dim, 100, vectorized=True), 0.0)
