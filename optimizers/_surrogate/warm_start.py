"""Rounds of cheap steps, with a measurement of the dense outputs between them."""

import numpy as np

from ccopt._numerics.probing.supports import supports
from ccopt._numerics.steps.space import Space
from ccopt._runtime.evaluation.points import Point, excess

from .._derivatives.expansion import Expansion
from .._derivatives.noise import measure_noise
from .._derivatives.structure import Structure
from .._sqp.descent import Descent
from .descent import FAR, SurrogateDescent
from .restarts import BlockRestarts
from .surrogate import Surrogate, usual_base

_FEWEST_VARIABLES = 200  # with fewer, all gradients cost less than finding the terms' variables
_SUPPORT_PROBES = 400  # enough to tell the dense outputs from those with a few variables
_MOST_ENTRIES = 2_000_000  # dense outputs times variables
_DENSE_TERMS = 0.5  # the largest share of dense terms: with more, cheap steps would see too little
_SETTLED = 1e-2  # a round's mean move, as a share of the ranges, that hardly moves the multipliers
_SLOW = 4, 0.1  # rounds, and the factor by which they must cut the gain for the warm start to go on
_MOST_ROUNDS = 20  # after which the other moves should get their turn


def warm_start(
    space: Space, structure: Structure, start: Point, rng: np.random.Generator
) -> Descent | None:
    """An ordinary descent from where a surrogate has led. None if the problem is not suited."""
    evaluator = space.evaluator
    if start.values.terms is None or space.size < _FEWEST_VARIABLES or evaluator.domain.keeps:
        return None
    if evaluator.knowledge.jacobians is not None:  # The user's gradients are cheaper.
        return None
    allowance = max(space.size // 2, _SUPPORT_PROBES)
    if evaluator.remaining < 2 * space.size + _SUPPORT_PROBES:  # no step would be paid for
        return None
    reads, resolved = supports(evaluator, rng, allowance)
    dense, n_terms = ~resolved, start.values.terms.shape[1]
    dense[evaluator.domain.linear()[0] + n_terms - 1] = False
    if dense.sum() * space.size > _MOST_ENTRIES or dense[:n_terms].mean() > _DENSE_TERMS:
        return None
    if measure_noise(usual_base(space, start), Expansion(len(dense), space.size)) is not None:
        return None
    multipliers = np.zeros(excess(start.values).shape[1])
    descent = SurrogateDescent(
        space, structure, start, multipliers, FAR, None, Surrogate(space, dense)
    )
    descent = _rounds(space, descent, _SETTLED)
    if not descent.met_kinks:
        descent = BlockRestarts(space, reads[:, space.variables], rng).improve(descent)
        if descent.model.surrogate.renew(descent.model.point):
            descent = _rounds(space, descent.fork(descent.model.point, FAR), 0.0)
    return descent.hand_over()


def _rounds(space: Space, descent: SurrogateDescent, settled: float) -> SurrogateDescent:
    """Descend and measure in turn, until the surrogate is confirmed or a round moves so little."""
    surrogate, gains = descent.model.surrogate, []
    for _ in range(_MOST_ROUNDS):
        model, start = descent.model, descent.model.point
        descent.settle()
        if surrogate.centre is not None and not descent.is_slow:
            gains.append(descent.gain)
            move = np.abs(space.step(start, model.point) / model.scale).mean()
            slow = len(gains) > _SLOW[0] and gains[-1] > _SLOW[1] * gains[-1 - _SLOW[0]]
            if slow or move < settled or gains[-1] <= descent.negligible:
                break
        if descent.met_kinks or not surrogate.renew(model.point):
            break
        descent = descent.fork(model.point, FAR)
    return descent
