"""A run's evaluations, read back from its checkpoint."""

import os
import warnings
from collections.abc import Sequence
from contextlib import closing
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ccopt._files.cells import Cell
from ccopt._files.storage import PathLike
from ccopt._files.variables import Variables
from ccopt._problem.arrays import Floats
from ccopt._problem.errors import InputError
from ccopt._problem.names import places
from ccopt._problem.partition import some
from ccopt._runtime.checkpoint import blocks, moves, records
from ccopt._runtime.checkpoint.contents import Contents
from ccopt._runtime.checkpoint.journal import Journal

if TYPE_CHECKING:
    import pandas

# Points of more numbers than this, 2 GiB, are read a part at a time.
_MAX_NUMBERS = 2**28


def stored_order(
    stored: Sequence[str] | None, names: Sequence[str] | None, source: PathLike
) -> list[int] | slice:
    """The place of each of a problem's variables in a checkpoint, by name if both have names."""
    if not stored or not names or list(stored) == list(names):
        return slice(None)
    if any(map((variables := Variables(names=names)).is_name, stored)):
        return variables.rows_by_name([Cell(0, name) for name in stored], source)
    warnings.warn(
        f"{source} has other names for the variables, {some(list(stored))}; they are taken in "
        "that order",
        stacklevel=1,
    )
    return slice(None)


class Evaluations:
    """What a checkpoint holds, one row for each evaluation, in the order of the run.

    The run may still be going on. A failed point has NaN among its values.

    Args:
        path: The checkpoint, or the folder of a run on the command line that has one.

    Attributes:
        f, g, h: The values as the functions returned them: (n,), (n, q) and (n, r).
        names, constraint_names: Of the variables, and of the columns of `g` and then `h`.
        groups: The decomposition's groups; None until it has ended.
        versions: Of the libraries that wrote the file last.
    """

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path must be that of a checkpoint, got {path!r:.80}")
        file = Path(path).expanduser()
        with closing(Journal(file / "checkpoint" if file.is_dir() else file)) as journal:
            contents = Contents(journal)
            with records.refusing_damage(journal):
                self._dim = int(contents.settings.get("dim", 1))
                self._shape = tuple(contents.about.get("shape", [self._dim]))
                self._read(journal, contents.n_evals)
        self._catalogue = contents.catalogue
        if contents.settings.get("maximize"):
            self.f: Floats = 0.0 - self.f
        self.names: list[str] = contents.about.get("names") or places("x", self._shape)
        unnamed = places("g", self.g.shape[1:]) + places("h", self.h.shape[1:])
        self.constraint_names: list[str] = contents.constraint_names or unnamed
        self.groups: list[list[int]] | None = (contents.groups or {}).get("groups")
        self.versions: dict[str, str] = contents.about.get("versions", {})

    def __len__(self) -> int:
        return len(self.f)

    def __repr__(self) -> str:
        return f"<{len(self):,} evaluations of {self._dim:,} variables>"

    @cached_property
    def x(self) -> Floats:
        """All the points; see `points`."""
        return self.points(slice(None))

    def points(self, rows: Any) -> Floats:
        """The points of some rows, in the problem's shape. NaN where the file had no room."""
        chosen = np.arange(len(self))[rows]
        wanted, back = np.unique(chosen, return_inverse=True)
        if np.size(chosen) * self._dim > _MAX_NUMBERS:
            raise InputError(
                f"{np.size(chosen):,} points of {self._dim:,} variables are too many to hold; "
                "take some with points(rows), or the values alone with to_frame(points=False)"
            )
        found = np.full((len(wanted), self._dim), np.nan)
        for i in np.flatnonzero(np.isin(self._marks[wanted], list(self._best))):
            found[i] = self._best[self._marks[wanted[i]]]
        place = np.full(len(self), -1)
        place[wanted] = np.arange(len(wanted))
        last = wanted.max(initial=-1)
        for number, x in moves.walk(self._moves, self._dim):
            if number > last:
                break
            if place[number] >= 0:
                found[place[number]] = x
        found = self._catalogue.values(found)
        in_order = np.array_equal(chosen, wanted)
        return (found if in_order else found[back]).reshape(*np.shape(chosen), *self._shape)

    def to_frame(self, points: bool = True) -> "pandas.DataFrame":
        """A table of `f`, the constraints and the variables, by their names."""
        import pandas

        columns, names = [self.f[:, None], self.g, self.h], ["f", *self.constraint_names]
        if points:
            columns.append(self.x.reshape(len(self), self._dim))
            names += self.names
        index = pandas.RangeIndex(len(self), name="evaluation")
        return pandas.DataFrame(np.hstack(columns), index, names, copy=False)

    def _read(self, journal: Journal, n_evals: int) -> None:
        stored: list[blocks.StoredBlock] = []
        self._moves: list[moves.PointDeltas] = []
        self._best: dict[int, Floats] = {}
        for record in journal.records():
            if record.startswith(records.VALUES):
                stored.append(blocks.decode(record[1:]))
            elif record.startswith(records.POINTS):
                self._moves.append(moves.decode(record[1:], self._dim))
            elif record.startswith((records.BEST, records.BEST_WITH_TERMS, records.OLD_BEST)):
                x = records.decode_best(record)[0]
                self._best[int(blocks.mark(x[None])[0])] = x
        last = stored[-1].outcome if stored else None
        width, n_ineq = (1, 0) if last is None else (last.raw.shape[1], last.n_ineq or 0)
        raw, self._marks = np.full((n_evals, width), np.nan), np.full(n_evals, -1)
        # Evaluations that only a result stands for come first, and stay NaN.
        end = n_evals - sum(len(block.marks) for block in stored)
        for marks, outcome in stored:
            rows = slice(end, end := end + len(marks))
            raw[rows], self._marks[rows] = outcome.raw, marks
        self.f, self.g, self.h = raw[:, 0], raw[:, 1 : 1 + n_ineq], raw[:, 1 + n_ineq :]
