"""Whether a point gives the same values again."""

import warnings
from typing import NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats, Mask
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.ledger import Witness

# Two values of one point may differ by this many units of round-off before it is called noise.
_NOISE_ULPS = 16
_OR_SHARED = ". If it has none, the workers may share an input or output file; try n_jobs=1"


class Noise(NamedTuple):
    """What showed a function to be noisy: in words, and as the change in each column."""

    text: str
    sizes: Floats


def find_noise(
    evaluator: Evaluator, witness: Witness, vectorized: bool, side_by_side: bool
) -> Noise | None:
    """Evaluate the witness again. If its values differ, warn, and return what showed it."""
    x, first, scale, is_negated = witness
    second = evaluator.evaluate(x[None]).raw[0]
    differs = differ(first, second, _NOISE_ULPS * evaluator.eps * scale)
    if differs.any() and vectorized:
        # The first value came from within a batch, which may round differently.
        first, second = second, evaluator.evaluate(x[None]).raw[0]
        differs = differ(first, second, _NOISE_ULPS * evaluator.eps * scale)
    # A point that fails now and then is counted as failed; it is not noise.
    differs &= ~np.isnan(first) & ~np.isnan(second)
    if not differs.any():
        return None
    i = int(differs.argmax())
    one, other = (-row[i] if is_negated and i == 0 else row[i] for row in (first, second))
    noise = f"the function is noisy: {column_name(i)} gave {one} and {other} at one point"
    warnings.warn(
        f"{noise}. Noise hides gradients and looks like interaction between variables; fix the "
        "function's random seed if it has one" + _OR_SHARED * side_by_side,
        stacklevel=1,
    )
    return Noise(noise, np.abs(np.where(differs, second, first) - first))


def differ(first: Floats, second: Floats, tolerance: Floats | float) -> Mask:
    """Where two rows of values are further apart than `tolerance`; NaN equals NaN."""
    with np.errstate(invalid="ignore", over="ignore"):
        close = (first == second) | (np.abs(first - second) <= tolerance)
    return ~(close | (np.isnan(first) & np.isnan(second)))


def column_name(column: int) -> str:
    """What a column of `Values.raw` holds."""
    return f"constraint {column - 1}" if column else "the objective"
