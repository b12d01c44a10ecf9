"""Finds a plug-in by its name or import path, so that the core imports none of them."""

import inspect
import pkgutil
from collections.abc import Mapping
from typing import Any

from ccopt._problem.checks import refuse_unknown
from ccopt._problem.errors import InputError

NAMES = {
    "decomposer": {
        "auto": "ccopt.decomposers.Auto",
        "gga": "ccopt.decomposers.GGA",
        "gga_guided": "ccopt.decomposers.GuidedGGA",
        "dviic": "ccopt.decomposers.DVIIC",
        "dg2": "ccopt.decomposers.DG2",
        "erdg": "ccopt.decomposers.ERDG",
        "rdg3": "ccopt.decomposers.RDG3",
        "random": "ccopt.decomposers.Random",
        "fixed": "ccopt.decomposers.Fixed",
    },
    "optimizer": {
        "auto": "ccopt.optimizers.Auto",
        "local": "ccopt.optimizers.Local",
        "shade": "ccopt.optimizers.SHADE",
        "cbcc": "ccopt.optimizers.CBCC",
        "de": "pymoo.algorithms.soo.nonconvex.de.DE",
        "ga": "pymoo.algorithms.soo.nonconvex.ga.GA",
        "pso": "pymoo.algorithms.soo.nonconvex.pso.PSO",
        "cmaes": "pymoo.algorithms.soo.nonconvex.cmaes.CMAES",
    },
    "constraints": {
        "violation_sum": "ccopt.constraints.ViolationSum",
        "epsilon": "ccopt.constraints.Epsilon",
        "augmented_lagrangian": "ccopt.constraints.AugmentedLagrangian",
    },
}
_REQUIRED_METHOD = {"decomposer": "decompose", "optimizer": "optimize", "constraints": "score"}


def resolve(kind: str, choice: Any) -> Any:
    """The plug-in for a name, an instance, or a mapping of `name` or `_target_` and options."""
    if isinstance(choice, str):
        choice = {"_target_" if "." in choice else "name": choice}
    if isinstance(choice, Mapping):
        options = dict(choice)
        name, target = options.pop("name", None), options.pop("_target_", None)
        choice = _build(kind, _locate(kind, target or _target_of(kind, name)), options)
    elif isinstance(choice, type):
        choice = _build(kind, choice, {})
    elif kind == "optimizer" and _is_pymoo(type(choice)):
        choice = _pymoo_adapter(choice, {})
    if not callable(getattr(choice, _REQUIRED_METHOD[kind], None)):
        raise InputError(
            f"{kind} must be one of {', '.join(NAMES[kind])}, or an object with a method "
            f"{_REQUIRED_METHOD[kind]}(); got {type(choice).__name__}"
        )
    return choice


def name_of(kind: str, plugin: object) -> str:
    """The short name of one of our plug-ins, else the name of its class."""
    return name_of_class(kind, type(plugin))


def name_of_class(kind: str, cls: type) -> str:
    """What `name_of` gives for its instances."""
    for name, target in NAMES[kind].items():
        package, _, class_name = target.rpartition(".")
        if cls.__name__ == class_name and cls.__module__.startswith(package):
            return name
    return cls.__name__


def _target_of(kind: str, name: Any) -> str:
    refuse_unknown(kind, name, NAMES[kind])
    return NAMES[kind][name]


def _locate(kind: str, target: str) -> Any:
    try:
        return pkgutil.resolve_name(target)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"cannot import the {kind} {target!r}: {error}") from error


def _build(kind: str, factory: Any, options: dict[str, Any]) -> Any:
    if kind == "optimizer" and _is_pymoo(factory):
        return _pymoo_adapter(factory, options)
    signature = inspect.signature(factory)
    if not any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
        for option in options:
            refuse_unknown(f"{kind} option", option, signature.parameters)
    try:
        signature.bind(**options)
    except TypeError as error:
        raise InputError(f"the {kind} {factory.__name__} is {error}") from None
    return factory(**options)


def _is_pymoo(cls: Any) -> bool:
    return any(base.__module__ == "pymoo.core.algorithm" for base in getattr(cls, "__mro__", ()))


def _pymoo_adapter(algorithm: Any, options: dict[str, Any]) -> Any:
    own = {name: options.pop(name) for name in ("pack_size", "repack", "visit") if name in options}
    return pkgutil.resolve_name("ccopt.optimizers:Pymoo")(algorithm, options, **own)
