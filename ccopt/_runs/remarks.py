"""What the command line and the report both say about the paper's measure and probe points."""

from collections.abc import Iterable
from typing import Any

GRPS_DIFF = (
    "grps_diff is the paper's measure of the interaction between the groups: it is 0 if none "
    "shows, but its signed terms can cancel, so a low score does not prove good groups."
)
_METHODS = ("gga", "dviic")


def describe_probe_points(choices: Iterable[tuple[Any, Any, Any]]) -> list[str]:
    """One sentence for runs given as (decomposer, c1, c2); none without `gga` or `dviic`."""
    kinds = dict.fromkeys(_kind(c1, c2) for name, c1, c2 in choices if name in _METHODS)
    return [f"Probe points of the GGA and DVIIC: {'; '.join(kinds)}."] if kinds else []


def _kind(c1: Any, c2: Any) -> str:
    if c1 is None:
        return "drawn at random, where the paper has constants"
    if isinstance(c1, int | float) and isinstance(c2, int | float):
        return f"constants, as in the paper ({c1} and {c2})"
    return "given for each variable"
