"""What a plug-in has inherited from ours. A subclass that changes nothing gives the same run."""

from dataclasses import replace
from typing import Any

from ccopt._plugins.decomposition import Decomposition
from ccopt._plugins.registry import name_of_class, resolve


def groups_can_wait(decomposer: Any, optimizer: Any) -> bool:
    """Whether the decomposer may run late, when the optimizer asks for it.

    The flag speaks for the `optimize` beside or above it: one that overrides that may read
    `task.decomposition` at once. A decomposer that was chosen or set up is wanted for itself.
    """
    for owner in (optimizer, *type(optimizer).__mro__):
        if "groups_can_wait" in (own := getattr(owner, "__dict__", {})):
            return bool(own["groups_can_wait"]) and _is_default(decomposer)
        if "optimize" in own:
            break
    return False


def for_optimizer(found: Decomposition, decomposer: Any) -> Decomposition:
    """The groups, named for the method that found them, by which an optimizer may trust them."""
    renamed = found.method != "auto" and _decomposes_as_auto(decomposer)
    return replace(found, method="auto") if renamed else found


def built_in_class(optimizer: Any) -> type | None:
    """The one of ours whose `optimize` the optimizer runs, if any."""
    cls = type(optimizer)
    owner = next((base for base in cls.__mro__ if "optimize" in vars(base)), cls)
    return owner if owner.__module__.startswith("ccopt.optimizers.") else None


def move_name(optimizer: Any) -> str:
    """The optimizer's name in the trace: that of ours whose `optimize` it runs, else its own."""
    cls = type(optimizer)
    if owner := built_in_class(optimizer):
        searcher = optimizer.algorithm if owner.__name__ == "Pymoo" else owner
        cls = searcher if isinstance(searcher, type) else type(searcher)
    return name_of_class("optimizer", cls)


def _decomposes_as_auto(decomposer: Any) -> bool:
    auto = type(resolve("decomposer", "auto"))
    return getattr(decomposer.decompose, "__func__", None) is auto.decompose


def _is_default(decomposer: Any) -> bool:
    defaults = vars(resolve("decomposer", "auto")) | {"regroup": False}
    return _decomposes_as_auto(decomposer) and all(
        getattr(decomposer, option, default) == default for option, default in defaults.items()
    )
