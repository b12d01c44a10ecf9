"""Our searches beside the CMA-ES of `cma`, `cmaes` and `modcma`, on one rotated ellipsoid.

pip install cmaes modcma
python -m benchmarks.cma_libraries [--dim 50]
"""

import argparse
import time
from collections.abc import Callable, Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from ccopt._problem.arrays import Floats
from ccopt.coevolution import Search
from ccopt.optimizers._searches.cma import CMA, usual_size
from ccopt.optimizers._searches.folding import Folding
from ccopt.optimizers._searches.quasi_newton import QuasiNewton

Function = Callable[[Floats], Floats]
TARGET, BOUND, SIGMA = 1e-8, 5.0, 2.0


def _drive(search: Search, f: Function, n: int) -> Iterator[None]:
    search.resume(np.zeros(n), f(np.zeros((1, n)))[0])
    while len(points := search.ask()):
        yield search.tell(f(points))


def our_cma(f: Function, n: int) -> Iterator[None]:
    box, rng = Folding(np.full(n, -BOUND), np.full(n, BOUND)), np.random.default_rng(1)
    return _drive(CMA(box, np.zeros(n), SIGMA / (2 * BOUND), usual_size(n), rng), f, n)


def our_bfgs(f: Function, n: int) -> Iterator[None]:
    box, rng = np.full(n, BOUND), np.random.default_rng(0)
    return _drive(QuasiNewton(-box, box, np.finfo(float).eps, rng), f, n)


def pycma(f: Function, n: int) -> Iterator[None]:
    import cma

    options = {"bounds": [-BOUND, BOUND], "seed": 1, "verbose": -9}
    search = cma.CMAEvolutionStrategy(np.zeros(n), SIGMA, options)
    while True:
        points = search.ask()
        yield search.tell(points, f(np.array(points)).tolist())


def cmaes(f: Function, n: int) -> Iterator[None]:
    from cmaes import CMA

    search = CMA(np.zeros(n), SIGMA, np.tile([-BOUND, BOUND], (n, 1)), seed=1)
    while True:
        points = np.array([search.ask() for _ in range(search.population_size)])
        yield search.tell(list(zip(points, f(points), strict=True)))


def modcma(f: Function, n: int) -> Iterator[None]:
    """Its C++ version, which calls the function itself, a point at a time."""
    from modcma import c_maes

    modules = c_maes.parameters.Modules()
    modules.active = True
    c_maes.utils.set_seed(1)
    settings = c_maes.parameters.Settings(n, modules, x0=np.zeros(n), sigma0=SIGMA, budget=10**7)
    search = c_maes.ModularCMAES(c_maes.Parameters(settings))
    while True:
        search.step(lambda x: float(f(x[None])[0]))
        yield


def measure(solver: Callable[[Function, int], Iterator[None]], n: int) -> str:
    rng = np.random.default_rng(0)
    best, turn = rng.uniform(-4, 4, n), np.linalg.qr(rng.normal(size=(n, n)))[0]
    weights, count, least = np.logspace(0, 6, n), 0, np.inf

    def f(x: Floats) -> Floats:
        nonlocal count, least
        values = ((x - best) @ turn) ** 2 @ weights
        count, least = count + len(x), min(least, values.min())
        return values

    steps = solver(f, n)
    next(steps)  # imports
    began = time.process_time()
    for _ in steps:
        if least <= TARGET or count > 200 * n * n:
            break
    spent = f"{count:,}" if least <= TARGET else f"{least:.2g} after {count:,}"
    return f"| {solver.__name__} | {spent} | {(time.process_time() - began) / count * 1e6:.0f} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dim", type=int, default=50)
    dim = parser.parse_args().dim
    print("| Search | Evaluations to 1e-8 | Microseconds each |\n| --- | ---: | ---: |")
    with threadpool_limits(1):
        for each in (our_bfgs, our_cma, pycma, cmaes, modcma):
            print(measure(each, dim), flush=True)
