"""Whether a run's settings let it go on from a checkpoint, and what has changed since."""

import math
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

from ccopt._version import REVISION, __version__

# A release may change these defaults, which must not cost a user their checkpoint.
_DEFAULT_MAY_CHANGE = ("constraints",)
# The command line states all of DE's options, and its defaults for them were others in revision 1.
_DE = "Pymoo(algorithm=DE"
# What a file means that is older than one of these settings.
_IMPLIED = {"batch_width": 1}


@cache
def versions() -> dict[str, str]:
    """What the path of a search may depend on, besides the settings."""
    found = {"python": platform.python_version(), "processor": platform.machine()}
    found["ccopt"] = __version__  # The metadata of an editable install may be out of date.
    for name in ("numpy", "scipy", "piqp", "pymoo"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def conflict(stored: dict[str, Any], given: dict[str, Any], n_evals: int) -> str | None:
    """What forbids going on, if anything. `about` informs, and is not compared."""
    left_out = set(given["about"]["defaults"])
    left_out &= set(stored.get("about", {}).get("defaults", _DEFAULT_MAY_CHANGE))
    for name, here in given.items():
        there = stored.get(name, _IMPLIED.get(name))
        if (
            there == here
            or name == "about"
            or (name, here) == ("seed", None)
            or (name == "max_evals" and has_grown(stored, given))
            or (name in left_out and name in _DEFAULT_MAY_CHANGE)
            or (name == "optimizer" and _revision(stored) == 1 and _are_both_de(there, here))
            or (name not in stored and "call" not in stored)  # Made from a result.
        ):
            continue
        whose = "another problem" if name in ("dim", "bounds") else "other settings"
        hint = ", and it can only grow" if name == "max_evals" else ""
        return f"is of {whose}: {name} is {there} there and {here} here{hint}"
    # A decomposer's evaluations may have come on top of the default budget.
    if n_evals > (given["max_evals"] or math.inf) and "max_evals" not in given["about"]["defaults"]:
        return f"holds {n_evals} evaluations, so max_evals must be at least that"
    return None


def _revision(stored: dict[str, Any]) -> int:
    return stored.get("about", {}).get("revision", 1)


def _are_both_de(*optimizers: Any) -> bool:
    return all(str(optimizer).startswith((f"{_DE},", f"{_DE})")) for optimizer in optimizers)


def has_grown(stored: dict[str, Any], given: dict[str, Any]) -> bool:
    """Whether the budget is larger now."""
    return bool((given["max_evals"] or math.inf) > (stored.get("max_evals") or math.inf))


def why_paths_part(stored: dict[str, Any]) -> str:
    """The likely cause of a search that differs under the same settings."""
    before = stored.get("about", {}).get("versions", {})
    changes = [
        f"{name} was {before[name]} and is {now}"
        for name, now in versions().items()
        if before.get(name, now) != now
    ]
    if not changes and _revision(stored) < REVISION:
        return "an earlier ccopt wrote it"
    return ", ".join(changes) or (
        "the processor or a plug-in differs, or a plug-in draws random numbers not from its rng"
    )
