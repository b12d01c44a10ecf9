"""What a checkpoint holds, apart from the evaluations themselves."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any

from ccopt._problem.arrays import Floats
from ccopt._problem.choices import Catalogue
from ccopt._problem.errors import InputError
from ccopt._problem.names import Part
from ccopt._runtime.checkpoint import blocks, records
from ccopt._runtime.checkpoint.journal import Journal
from ccopt._runtime.evaluation.trace import Turn, from_entries


class Contents:
    """Reads the whole file, so that damage is refused now and not after hours of replay.

    Attributes:
        settings, groups, asked, result: The latest record of each kind.
        parts, constraint_names: The constraints, if they have names.
        best: The latest record of a best point.
        legs: The record that began each leg but the first.
        turns: The trace, as far as it is stored. A run that is killed adds nothing to it.
        leg_at, n_records: How many records lie before those of the last leg, and in all.
        leg_groups: The groups that it began with.
    """

    def __init__(self, journal: Journal) -> None:
        self.n_evals, self.leg_at, self.n_records = 0, 1, 1
        self.legs: list[dict[str, Any]] = []
        self.turns: list[Turn] = []
        self.parts: tuple[Part, ...] = ()
        self.constraint_names: list[str] | None = None
        self.best: bytes | None = None
        self.groups: dict[str, Any] | None = None
        self.leg_groups: dict[str, Any] | None = None
        self.result: dict[str, Any] | None = None
        self.asked: list[int] | None = None
        stored = journal.records()
        with records.refusing_damage(journal):
            self.settings: dict[str, Any] = json.loads(next(stored, b""))
            for n_read, record in enumerate(stored, 2):
                self._take(record, n_read)
                self.n_records = n_read
            self.seed = int(self.settings["seed"])
            self.about: dict[str, Any] = dict(self.settings.get("about", {}))
            self.catalogue = Catalogue(self.about.get("choices") or {})

    @property
    def n_traced(self) -> int:
        """The evaluations that `turns` covers."""
        return self.turns[-1].end if self.turns else 0

    def _take(self, record: bytes, n_read: int) -> None:
        match record[:1]:
            case records.VALUES:
                self.n_evals += blocks.count(record[1:64])
            case records.BEST | records.BEST_WITH_TERMS | records.OLD_BEST:
                records.decode_best(record)
                self.best = record
            case records.SETTINGS:
                self.settings = json.loads(record[1:])
            case records.NAMES:
                named = json.loads(record[1:])
                self.parts = tuple(Part(p[0], p[1], tuple(p[2])) for p in named["parts"])
                self.constraint_names = named["names"]
            case records.GROUPS:
                self.groups = json.loads(record[1:])
            case records.LEG:
                self.legs.append(json.loads(record[1:]))
                self.leg_at, self.leg_groups = n_read, self.groups
            case records.RESULT:
                self.result = json.loads(record[1:])
                self.n_evals += int(self.result["n_evals"])
            case records.TURNS:
                self.turns += from_entries(json.loads(record[1:]), self.n_traced)
                if self.n_traced > self.n_evals:
                    raise ValueError("its trace counts more evaluations than it holds")
            case records.ASKED:
                self.asked = json.loads(record[1:])


def read_contents(path: Path) -> Contents:
    """The contents of a file, which a run may still be writing."""
    with closing(Journal(path)) as journal:
        return Contents(journal)


def stored_best(path: Path) -> Floats:
    """The best point that a checkpoint holds."""
    if (record := (contents := read_contents(path)).best) is None:
        raise InputError(f"the checkpoint {path} holds no point yet")
    return contents.catalogue.values(records.decode_best(record)[0])
