"""A second look at the structure, from a point at which the heavy terms have shrunk.

The decomposer probes across the whole box, where the round-off of one heavy term can hide every
light one. Both searches here move few variables away from a good point, so that the others stay
small. What they find only chooses the variables that are searched together.
"""

from contextlib import suppress

import numpy as np

from ccopt._numerics.differences.batches import moved_values
from ccopt._numerics.differences.pairs import mixed_difference
from ccopt._numerics.probing.frames import Frames, Unresolved
from ccopt._numerics.probing.grouping import Grouping
from ccopt._numerics.probing.labels import components, groups_of
from ccopt._problem.arrays import Floats, Indices
from ccopt._runtime.evaluation.derived import DerivedEvaluator
from ccopt._runtime.evaluation.evaluator import Evaluator
from ccopt._runtime.evaluation.ledger import Best
from ccopt._runtime.evaluation.points import Point

# A group is light below this share of the heaviest group's effect: half its digits were lost.
_LIGHT = 1e-8
# Probe step, as a share of the range: long enough for a light block, short enough for steep terms.
_STEP = 0.05
# Round-off of a mixed difference, in units in the last place of its largest value.
_ULPS = 32
_SMALLEST_BLOCK = 5
# A group is one block if some variable interacts with more than this share of it.
_DENSE = 0.6
# The most blocks for each variable, on average. More are an artefact of probes that cross the
# kinks of one dense block.
_MOST_OVERLAP = 2.0
_MISSES = 3  # variables in a row without a block, after which the rest is too light or too sparse


def merge_light_groups(
    evaluator: Evaluator, point: Point, groups: list[Indices], rng: np.random.Generator
) -> list[Indices]:
    """The groups, with light ones merged where they interact while the heavy ones are held."""
    far = rng.uniform(evaluator.lower, evaluator.upper)
    effects = abs(_objective(evaluator, point, far, groups) - point.f)
    heaviest = effects.max(initial=0.0, where=np.isfinite(effects))
    light = [group for group, e in zip(groups, effects, strict=True) if e < _LIGHT * heaviest]
    if len(light) < 2:
        return groups
    held = _Restriction(evaluator, point, np.concatenate(light))
    grouping = Grouping(held, rng)
    with suppress(Unresolved):
        grouping.run(Frames(held, rng))
    links = [np.c_[g[:-1], g[1:]] for g in map(np.array, [*groups, *groups_of(grouping.labels)])]
    labels = components(evaluator.dim, np.vstack(links))
    merged: dict[int, list[Indices]] = {}
    for group in groups:
        merged.setdefault(labels[group[0]], []).append(group)
    return [np.concatenate(parts) for parts in merged.values()]


def overlapping_blocks(
    evaluator: Evaluator,
    point: Point,
    group: Indices,
    known: list[Indices],
    rng: np.random.Generator,
) -> list[Indices] | None:
    """More dense blocks of the objective in `group`, heaviest first; None if it is one block.

    A block is what two interacting variables both interact with, so it holds the variables that
    it shares with other blocks. Each costs an evaluation for each variable of the group.
    """
    step = _STEP * (evaluator.upper - evaluator.lower)
    moved = np.where(point.x + step <= evaluator.upper, point.x + step, point.x - step)
    alone = np.zeros(evaluator.dim)
    alone[group] = _objective(evaluator, point, moved, list(group[:, None]))

    round_off = _ULPS * evaluator.eps

    def strengths(i: int, among: Indices) -> Floats:
        """The mixed differences of `i` with these, as multiples of their bounds."""
        both = _objective(evaluator, point, moved, [np.array([i, j]) for j in among])
        mixed, bound = mixed_difference(point.f, alone[i], alone[among], both, 0.0, round_off)
        with np.errstate(invalid="ignore"):
            return np.where(among == i, np.inf, abs(mixed) / bound)

    covered = np.zeros(evaluator.dim, dtype=bool)
    for block in known:
        covered[block] = True
    blocks: list[Indices] = []
    misses = 0
    for i in group[np.argsort(-abs(alone[group] - point.f), kind="stable")]:
        if covered[i]:
            continue
        strength = strengths(i, group)
        block = group[strength > 1]
        if len(block) > _DENSE * len(group):
            beyond_doubt = (strength > 1 / np.sqrt(round_off)).mean() > _DENSE
            return blocks if known and not beyond_doubt else None
        if len(fresh := block[~covered[block] & (block != i)]):
            block = block[strengths(rng.choice(fresh), block) > 1]
        misses = misses + 1 if len(block) < _SMALLEST_BLOCK else 0
        if misses == _MISSES:
            break
        if not misses:
            covered[block] = True
            blocks.append(block)
        if sum(map(len, known + blocks)) > _MOST_OVERLAP * covered.sum():
            return None
    return blocks


def _objective(evaluator: Evaluator, point: Point, moved: Floats, sets: list[Indices]) -> Floats:
    """The objective at `point` with each of the sets taken from `moved`."""
    variable = np.concatenate(sets)
    move = np.repeat(np.arange(len(sets)), [len(members) for members in sets])
    batches = moved_values(evaluator, point, move, variable, moved[variable])
    return np.concatenate([values.f for _, values in batches])


class _Restriction(DerivedEvaluator):
    """The problem in the `free` variables, with the others held at a point."""

    def __init__(self, parent: Evaluator, point: Point, free: Indices) -> None:
        super().__init__(parent)
        self._point = point
        self.lower, self.upper = point.x.copy(), point.x.copy()
        self.lower[free], self.upper[free] = parent.lower[free], parent.upper[free]

    @property
    def best(self) -> Best:
        return Best(*self._point)
