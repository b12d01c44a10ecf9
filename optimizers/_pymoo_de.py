"""The generations of pymoo's default DE, by its own operators but without its `Individual`s.

Those objects take most of the time of a cheap evaluation. This makes the calls that `DE` makes, in
its order, so a seed gives the same points. It follows one release of pymoo and serves no other.
"""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ccopt._problem.arrays import Floats, Indices
from ccopt.coevolution import Search

_RELEASE = "0.6.2"
_VARIANT = "DE/best/1/bin"


def runs_on_arrays(algorithm: Any, options: Mapping[str, Any]) -> bool:
    """Whether `ArrayDE` can stand in for this class with these options."""
    import pymoo
    from pymoo.algorithms.soo.nonconvex.de import DE

    return (
        algorithm is DE
        and pymoo.__version__ == _RELEASE
        and options.keys() <= {"pop_size", "variant", "F", "CR"}
        and options.get("variant", _VARIANT) == _VARIANT
        and all(isinstance(options.get(name, 0.0), float) for name in ("F", "CR"))
    )


class ArrayDE(Search):
    """One population of `algorithm`, which lends its settings and is left unchanged."""

    def __init__(
        self, algorithm: Any, lower: Floats, upper: Floats, seeds: Floats, seed: int
    ) -> None:
        self._variant, self._lower, self._upper = algorithm.mating, lower, upper
        self._rng = np.random.default_rng(seed)
        width = max(len(lower), 2)  # as in the adapter's own search
        low, high = np.resize(lower, width), np.resize(upper, width)
        self._box = SimpleNamespace(n_var=width, xl=low, xu=high)  # all that the operators read
        self._x = low + (high - low) * self._rng.random((algorithm.pop_size, width))
        self._x[: len(seeds)] = seeds[: algorithm.pop_size]
        self._trials: Floats = self._x
        self._scores: Floats = np.empty(0)

    def ask(self) -> Floats:
        if len(self._scores):
            with np.errstate(all="ignore"):
                self._trials = self._breed()
        parts = self._parts(self._trials)
        return parts if np.isfinite(parts).all() else parts[:0]

    def tell(self, scores: Floats) -> None:
        if not len(self._scores):
            self._scores = scores.copy()
        elif len(better := np.flatnonzero(scores < self._scores)):
            winners = _not_repeated(self._x, self._trials, better)
            self._x[winners], self._scores[winners] = self._trials[winners], scores[winners]
        self._best = self._scores.argmin()  # pymoo ranks here, and not again after `rescore`

    def members(self) -> Floats:
        return self._parts(self._x)

    def rescore(self, scores: Floats) -> None:
        self._scores = scores.copy()

    def _breed(self) -> Floats:
        """pymoo's `Variant.do`."""
        from pymoo.algorithms.soo.nonconvex import de

        problem, variant, x, n, rng = self._box, self._variant, self._x, len(self._x), self._rng
        weight, rate, jitter = de.get(variant.F, variant.CR, variant.jitter, size=n)
        chosen = np.full((n, 3), self._best)
        de.fast_fill_random(chosen, n, (1, 2), np.arange(n)[:, None], random_state=rng)
        parents = x[chosen.T]
        donors = de.de_differential(parents, weight, jitter, random_state=rng)
        if ((donors < problem.xl) | (donors > problem.xu)).any():
            donors = de.repair_random_init(
                donors, parents[0], problem.xl, problem.xu, random_state=rng
            )
        trials = np.where(de.mut_binomial(*x.shape, rate, random_state=rng), donors, x)
        mutants = variant.mutation._do(problem, trials, random_state=rng)  # noqa: SLF001 - it takes arrays
        mutated = rng.random(n) <= de.get(variant.mutation.prob, size=n)
        trials[mutated] = mutants[mutated]
        return trials

    def _parts(self, x: Floats) -> Floats:
        return np.clip(x[:, : len(self._lower)], self._lower, self._upper)


def _not_repeated(members: Floats, trials: Floats, chosen: Indices) -> Indices:
    """The `chosen` trials that repeat neither a member nor an earlier trial, as pymoo sees it."""
    rows, places = np.concatenate([members, trials]), len(members) + chosen
    earlier = np.arange(len(rows)) < places[:, None]
    # Equal rows have equal sums. The offset swallows the differences whose squares underflow.
    with np.errstate(over="ignore", invalid="ignore"):
        sums = (rows + 1e-100).sum(axis=1)
    repeats = (earlier & ~(sums < sums[places, None]) & ~(sums > sums[places, None])).any(axis=1)
    if repeats.any():
        repeats[repeats] = (earlier[repeats] & (cdist(rows[places[repeats]], rows) == 0)).any(
            axis=1
        )
    return chosen[~repeats]
