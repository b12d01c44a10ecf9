"""Any single-objective pymoo algorithm as the optimizer of each group."""

import copy
import inspect
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ccopt._plugins.task import Task
from ccopt._problem.arrays import Floats
from ccopt._problem.bounds import as_floats
from ccopt._problem.checks import population_size, refuse_unknown, whole_number
from ccopt._problem.errors import InputError, Stopped
from ccopt._runtime.stopping.alarm import Overdue
from ccopt._runtime.stopping.long_calls import in_process
from ccopt.coevolution import Search, coevolve
from ccopt.coevolution._coevolve import checked_packing

from ._pymoo_de import ArrayDE, runs_on_arrays
from ._pymoo_sandbox import Sandbox

# pymoo's own 100 members and CR 0.2 suit only separable problems, and a constraint ties even those.
_DE = {"pop_size": 30, "F": 0.7, "CR": 0.9}
# When to repack. A small DE collapses in a fixed pack. The GA gains only where packs must trade
# constraints. Other algorithms have state beyond their members, and would lose it.
_REPACKS = {"DE": True, "GA": None}
_MAX_CMAES_GROUP = 5_000
_QUICK_CMAES_GROUP = 1_600  # a larger eigendecomposition takes over a second
_SIZES = ("pop_size", "n_offsprings", "n_sample_points", "n_points_per_iteration", "popsize")


class Pymoo:
    """Co-evolution with a pymoo algorithm on each group, driven through ask and tell.

    >>> from pymoo.algorithms.soo.nonconvex.es import ES
    >>> ccopt.minimize(problem, optimizer=Pymoo(ES, {"n_offsprings": 70}))  # doctest: +SKIP

    Args:
        algorithm: A pymoo algorithm's class, or an instance, which each group gets a copy of.
        options: Arguments for the class. pymoo's defaults hold for the rest, except that `DE` has
            30 members, F 0.7 and CR 0.9. Points given as `x0` or `sampling` are those of the
            whole problem; each group begins with its part of them.
        pack_size, repack, visit: As in `ccopt.coevolution.coevolve`. With `repack=None`, DE always
            repacks, the GA where that function would, and other algorithms never.
    """

    default_constraints = "violation_sum"

    def __init__(
        self,
        algorithm: Any,
        options: Mapping[str, Any] | None = None,
        *,
        pack_size: int = 20,
        repack: bool | None = None,
        visit: int | None = None,
    ) -> None:
        self.algorithm, self.options = algorithm, dict(options or {})
        self.pack_size, self.repack, self.visit = checked_packing(pack_size, repack, visit)
        cls = algorithm if isinstance(algorithm, type) else type(algorithm)
        if cls.__module__.startswith("pymoo.algorithms.moo"):
            raise InputError(f"{cls.__name__} is multi-objective; choose from pymoo.algorithms.soo")
        for option in self.options:
            refuse_unknown(f"{cls.__name__} option", option, _option_names(algorithm))
        if self.options.get("pop_size") is not None:
            self.options["pop_size"] = whole_number("pop_size", self.options["pop_size"], minimum=4)
        try:
            built = self._new_algorithm()
        except Exception as error:  # pymoo raises plain Exception for bad options
            raise InputError(f"cannot build {cls.__name__} from {self.options}: {error}") from error
        _check_settings(built)
        self._is_cmaes = "CMAES" in type(built).__name__

    def check(self, dim: int) -> None:
        """Refuse a size at which the algorithm's matrices are out of reach."""
        if self._is_cmaes and dim > 10 * _MAX_CMAES_GROUP:
            raise InputError(_too_large(f"{dim:,} variables"))

    def optimize(self, task: Task) -> None:
        """Search until the evaluator stops the run."""
        evaluator = task.evaluator
        algorithm = self._new_algorithm()
        usual = _REPACKS.get(type(algorithm).__name__, False)
        repack = usual if self.repack is None else self.repack
        run = partial(coevolve, pack_size=self.pack_size, repack=repack, visit=self.visit)
        points = _given_points(algorithm)
        if points is None or points.shape[1] != evaluator.dim:
            on_arrays = runs_on_arrays(self.algorithm, self.options)
            run(task, partial(_start_on_arrays, algorithm) if on_arrays else self._start)
            return
        points = np.clip(points, evaluator.lower, evaluator.upper)
        values = evaluator.evaluate(points)
        points = points[np.lexsort((values.f, values.violation))]
        task = replace(task, x0=points[0]) if task.x0 is None else task
        run(task, partial(self._start, seeded=True), seeds=points)

    def _new_algorithm(self) -> Any:
        if isinstance(self.algorithm, type):
            is_de = self.algorithm.__module__ == "pymoo.algorithms.soo.nonconvex.de"
            return self.algorithm(**(_DE if is_de else {}) | copy.deepcopy(self.options))
        return copy.deepcopy(self.algorithm)

    def _start(
        self,
        lower: Floats,
        upper: Floats,
        seeds: Floats,
        rng: np.random.Generator,
        *,
        seeded: bool = False,
    ) -> Search:
        from pymoo.operators.sampling.rnd import FloatRandomSampling

        if self._is_cmaes and len(lower) > _MAX_CMAES_GROUP:
            raise InputError(_too_large(f"a group of {len(lower):,} variables"))
        algorithm = self._new_algorithm()
        if self._is_cmaes and len(lower) > _QUICK_CMAES_GROUP:
            getattr(algorithm, "options", {}).setdefault("CMA_eigenmethod", _stoppable_eigh)
        points = _given_points(algorithm)
        if seeded:  # The seeds take the places of the first individuals that are drawn.
            algorithm.initialization.sampling = FloatRandomSampling()
            algorithm.n_sample_points = len(seeds)
        elif points is not None and points.shape[1] != len(lower):
            raise InputError(
                f"the points given to {type(algorithm).__name__} have {points.shape[1]} values; "
                "they need one for each variable of the problem"
            )
        return _PymooSearch(algorithm, lower, upper, seeds, int(rng.integers(1, 2**31)))


def _start_on_arrays(
    algorithm: Any, lower: Floats, upper: Floats, seeds: Floats, rng: np.random.Generator
) -> Search:
    return ArrayDE(algorithm, lower, upper, seeds, int(rng.integers(1, 2**31)))


def _stoppable_eigh(matrix: Floats) -> Any:
    try:
        return in_process(partial(np.linalg.eigh, matrix))
    except Stopped:  # pycma would catch that, and try again.
        raise Overdue from None


class _PymooSearch(Search):
    """One algorithm instance on an unconstrained problem whose objective is the score."""

    def __init__(
        self, algorithm: Any, lower: Floats, upper: Floats, seeds: Floats, seed: int
    ) -> None:
        from pymoo.core.problem import Problem
        from pymoo.core.termination import NoTermination

        self._algorithm, self._lower, self._upper = algorithm, lower, upper
        self._seeds: Floats | None = seeds
        self._sandbox = Sandbox(algorithm, seed)
        # CMA-ES cannot work in one dimension, so a lone variable gets a partner without effect.
        width = max(len(lower), 2)
        problem = Problem(
            n_var=width, n_obj=1, xl=np.resize(lower, width), xu=np.resize(upper, width)
        )
        with self._sandbox:
            algorithm.setup(problem, seed=seed, termination=NoTermination())

    def ask(self) -> Floats:
        from pymoo.core.individual import Individual
        from pymoo.core.population import Population

        for _ in range(3):  # generator-based algorithms ask for nothing between their iterations
            if self._algorithm.termination.force_termination:
                break
            with self._sandbox:
                self._asked = self._algorithm.ask()
                if self._asked is None:
                    self._algorithm.tell()
                    continue
            single = isinstance(self._asked, Individual)
            self._candidates = Population.create(self._asked) if single else self._asked
            if self._seeds is not None:
                for individual, seed in zip(self._candidates, self._seeds, strict=False):
                    individual.X = np.resize(seed, len(individual.X))
                self._seeds = None
            parts = self._parts(self._candidates)
            if np.isfinite(parts).all():
                return parts
            break
        return self._parts([])

    def tell(self, scores: Floats) -> None:
        for individual, score in zip(self._candidates, scores[:, None].copy(), strict=True):
            individual.F = score
            individual.evaluated.update("FGH")
        self._algorithm.evaluator.n_eval += len(scores)
        with self._sandbox:
            self._algorithm.tell(infills=self._asked)

    def members(self) -> Floats:
        return self._parts(self._remembered())

    def rescore(self, scores: Floats) -> None:
        for individual, score in zip(self._remembered(), scores[:, None].copy(), strict=True):
            individual.F = score

    def _remembered(self) -> Any:
        """The individuals that later ones are compared with; CMA-ES compares in a generation."""
        algorithm = self._algorithm
        return [] if algorithm.pop is None or hasattr(algorithm, "es") else algorithm.pop

    def _parts(self, individuals: Any) -> Floats:
        k = len(self._lower)
        x = np.array([individual.X[:k] for individual in individuals], dtype=float).reshape(-1, k)
        return np.clip(x, self._lower, self._upper)


def _given_points(algorithm: Any) -> Floats | None:
    """The rows that were given as `x0` or `sampling`, in place of a way to draw them."""
    given = getattr(getattr(algorithm, "initialization", None), "sampling", None)
    if given is None or callable(given):
        return None
    name = f"x0 or sampling of {type(algorithm).__name__}"
    points = np.atleast_2d(as_floats(name, given.get("X") if hasattr(given, "get") else given))
    if points.ndim != 2 or not points.size or not np.isfinite(points).all():
        raise InputError(f"{name} must be rows of finite numbers, got {given!r:.80}")
    return points


def _check_settings(algorithm: Any) -> None:
    """Refuse now what pymoo would stumble over in mid-run."""
    from pymoo.core.variable import Choice

    _given_points(algorithm)
    settings = vars(algorithm) | getattr(algorithm, "options", {})
    for name in _SIZES:
        if isinstance(settings.get(name), Real):
            population_size(name.replace("popsize", "pop_size"), int(settings[name]))
    for name, choice in getattr(settings.get("mating"), "__dict__", {}).items():
        if isinstance(choice, Choice) and isinstance(choice.value, str):
            refuse_unknown(f"{type(algorithm).__name__} {name}", choice.value, choice.all)


def _option_names(algorithm: Any) -> list[str]:
    """What the class takes. pymoo's own constructors would swallow a misspelt name."""
    if not isinstance(algorithm, type):
        return []
    takers = [cls for cls in algorithm.__mro__ if cls is not object]
    names: set[str] = set()
    if any(cls.__name__ == "DE" for cls in takers):
        from pymoo.algorithms.soo.nonconvex.de import Variant

        takers.append(Variant)
    if any(cls.__name__ == "CMAES" for cls in takers):
        from cma import CMAOptions

        names.update(CMAOptions())
    for cls in takers:
        parameters = inspect.signature(cls).parameters.values()
        names.update(p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
    return sorted(names)


def _too_large(what: str) -> str:
    return (
        f"CMA-ES keeps a full covariance matrix for each group, which is out of reach for {what}; "
        "use optimizer 'auto' or 'shade'"
    )
