"""Rotated, ill-conditioned blocks, which a search can only solve with each block kept whole."""

from functools import partial

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.checks import flag
from ccopt.problems._known import KnownProblem, checked_dim

_BLOCK = 10
_CONDITION = 1e6


def rotated(dim: int, *, constrained: bool = False) -> KnownProblem:
    """Rotated elliptic functions of ten consecutive variables each, in `[-5, 5]^dim`.

    >>> problem = rotated(25, constrained=True)
    >>> [len(group) for group in problem.true_groups], problem.optimum
    ([10, 10, 5], 0.0)

    Args:
        dim: The number of variables. The last block takes what is left.
        constrained: Whether all variables share a ball as a constraint, active at the optimum.
    """
    dim, constrained = checked_dim(dim, minimum=1), flag("constrained", constrained)
    rng = np.random.default_rng(0)
    whole, left = divmod(dim, _BLOCK)
    stacks = [_matrices(n, size, rng) for n, size in ((whole, _BLOCK), (1, left)) if n * size]
    best = rng.uniform(-2.5, 2.5, dim)
    normal = rng.choice([-1, 1], dim) * rng.uniform(2, 5, dim) * constrained
    return KnownProblem(
        partial(_cost, stacks, best, normal),
        np.full(dim, -5.0),
        np.full(dim, 5.0),
        ineq=partial(_ball, best, normal) if constrained else None,
        vectorized=True,
        name="rotated",
        true_groups=[range(i, min(i + _BLOCK, dim)) for i in range(0, dim, _BLOCK)],
        optimum=0.0,
        x_optimum=best,
    )


def _matrices(n: int, size: int, rng: np.random.Generator) -> Floats:
    """`n` random rotations, each followed by the elliptic function's scaling."""
    rotations = np.linalg.qr(rng.normal(size=(n, size, size)))[0]
    return rotations * np.sqrt(_CONDITION ** np.linspace(0, 1, size))


def _cost(stacks: list[Floats], best: Floats, normal: Floats, x: Floats) -> Floats:
    z = np.subtract(x, best, order="C")
    terms, start = z * (-normal / 2), 0
    for stack in stacks:
        n, size, _ = stack.shape
        own = slice(start, start := start + n * size)
        # One product for each point and block, so that a point rounds alike in any batch.
        turned = z[..., own].reshape(*z.shape[:-1], n, 1, size) @ stack
        terms[..., own] += turned.reshape(*z.shape[:-1], n * size) ** 2
    return terms.sum(axis=-1)


def _ball(best: Floats, normal: Floats, x: Floats) -> Floats:
    z = np.subtract(x, best, order="C")
    return (z * (z + normal)).sum(axis=-1, keepdims=True)
