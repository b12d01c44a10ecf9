"""Checks of numeric options, with messages that name the option."""

import math
from numbers import Real

from ccopt._core.errors import InputError


def whole_number(name: str, value: object, minimum: int = 1) -> int:
    """`value` as an int; 3e5 passes, 2.5 and True do not."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        number = int(math.floor(value))  # noqa: RUF046
        if number == value and number >= minimum:
            return number
    kind = "a positive whole number" if minimum == 1 else f"a whole number of at least {minimum}"
    raise InputError(f"{name} must be {kind}, got {value!r}")


def number_between(name: str, value: object, low: float, high: float) -> float:
    """`value` as a float in the closed interval from `low` to `high`."""
    if isinstance(value, Real) and not isinstance(value, bool) and low <= float(value) <= high:
        return float(value)
    raise InputError(f"{name} must be a number from {low:g} to {high:g}, got {value!r}")
