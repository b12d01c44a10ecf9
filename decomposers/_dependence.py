"""Which groups each constraint depends on."""

import numpy as np

from ccopt._numerics.probing.frames import Frame, Frames
from ccopt._numerics.probing.labels import labels_of
from ccopt._numerics.probing.screen import Screen
from ccopt._problem.arrays import Indices


def constraint_groups(frames: Frames, groups: list[list[int]]) -> list[list[int]]:
    """For each constraint, the groups whose move changes it. Costs two evaluations a group."""
    n_constraints = len(frames.precision.floor) - 1
    if not n_constraints:
        return []
    labels, screen = labels_of(groups, frames.evaluator.dim), Screen(frames)
    changes = np.vstack([_changes(screen.finite_frame(), labels) for _ in range(2)])
    constraint, group = np.unique(changes, axis=0).T
    parts = np.split(group, np.searchsorted(constraint, range(1, n_constraints)))
    return [part.tolist() for part in parts]


def _changes(frame: Frame, labels: Indices) -> Indices:
    """Rows of a constraint and a group that changes it in this frame."""
    each, found, done = np.arange(labels.max() + 1), [], 0
    for values in frame.batches(len(each), lambda rows: frame.points(labels == each[rows, None])):
        group, constraint = np.nonzero(frame.changed(values)[:, 1:])
        found.append(np.c_[constraint, group + done])
        done += len(values)
    return np.vstack(found)
