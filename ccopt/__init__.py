"""Minimize large constrained black-box problems, group by group.

>>> import ccopt
>>> problem = ccopt.Problem(lambda x: (x**2).sum(), [-5] * 10, [5] * 10, ineq=lambda x: 1 - x[0])
>>> result = ccopt.minimize(problem, max_evals=2_000, seed=1)
>>> result.feasible, round(result.fun, 6)
(True, 1.0)
"""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from types import ModuleType as _ModuleType

# In a checkout, conf/, decomposers/ and optimizers/ lie beside this package, not inside it.
if not (_Path(__file__).parent / "decomposers").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))

from ccopt._api.api import decompose, minimize
from ccopt._api.ask_tell.search import AskTell
from ccopt._api.result import Result
from ccopt._api.scipy_method import scipy_method
from ccopt._plugins.decomposition import Decomposer, Decomposition
from ccopt._problem.errors import EvaluationError, InputError, Stopped
from ccopt._problem.problem import Problem
from ccopt._problem.values import Values
from ccopt._runtime.checkpoint.evaluations import Evaluations
from ccopt._runtime.evaluation.control import Progress
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.program.program import Program
from ccopt._version import __version__ as __version__

__all__ = [
    "AskTell",
    "Decomposer",
    "Decomposition",
    "EvaluationError",
    "Evaluations",
    "Evaluator",
    "InputError",
    "Problem",
    "Program",
    "Progress",
    "Result",
    "Stopped",
    "Values",
    "decompose",
    "minimize",
    "scipy_method",
]

_SUBPACKAGES = (
    *("coevolution", "constraints", "decomposers", "optimizers"),
    *("problems", "quality", "report", "testing"),
)


def __getattr__(name: str) -> _ModuleType:
    """Import a public subpackage when it is first used, as SciPy does."""
    if name in _SUBPACKAGES:
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_SUBPACKAGES})
