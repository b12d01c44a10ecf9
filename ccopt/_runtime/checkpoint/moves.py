"""Evaluated points as bytes: the coordinates in which each differs from the one stored before.

number of the first evaluation (i64) | rows, length of the gaps (i32 each)
| gaps between the places that changed, in the flattened rows (u32, zlib) | their values (f64)
"""

import math
import struct
import time
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats, Indices

# The room for points, in bytes. Small problems and slow functions keep all theirs, while a cheap
# function of many variables, which could fill a disk in minutes, keeps those that move little.
_FIRST_ROOM = 2**24
_ROOM_AN_EVALUATION = 64
_ROOM_A_SECOND = 10_000
# Once the room is used up, this much must come free: finding the changes costs time too.
_ROOM_TO_GO_ON = 2**20
_BYTES_A_CHANGE = 9
# Keeps the places in a record within 32 bits.
_MAX_PLACES = 2**31

_HEAD = struct.Struct("<qii")


class PointDeltas(NamedTuple):
    """Consecutive points, from the evaluation number `first` on, counted from 0."""

    first: int
    rows: int
    places: Indices
    values: Floats


class MoveFinder:
    """Turns each batch into moves, as far as there is room for them."""

    def __init__(self) -> None:
        self._last: Floats | None = None
        self._room: float = _FIRST_ROOM
        self._wanted = 0.0
        self._began = time.monotonic()

    def find(self, points: Floats, first: int) -> PointDeltas | None:
        """None if the batch does not fit. All others must be stored, since they form a chain."""
        self._room += _ROOM_AN_EVALUATION * len(points)
        room = self._room + _ROOM_A_SECOND * (time.monotonic() - self._began)
        if room < self._wanted or points.size > _MAX_PLACES:
            return None
        bits = points.view(np.uint64)
        changed = np.empty(points.shape, dtype=bool)
        changed[0] = True if self._last is None else bits[0] != self._last.view(np.uint64)
        np.not_equal(bits[1:], bits[:-1], out=changed[1:])
        places = changed.ravel().nonzero()[0]
        if (size := _BYTES_A_CHANGE * len(places)) > room:
            self._wanted = _ROOM_TO_GO_ON
            return None
        self._room, self._wanted, self._last = self._room - size, -math.inf, points[-1].copy()
        return PointDeltas(first, len(points), places, points.take(places))

    def break_chain(self) -> None:
        """Have the next point stored whole."""
        self._last = None


def encode(batches: Iterable[PointDeltas], dim: int) -> Iterator[bytes]:
    """One record for each stretch of consecutive points."""
    stretch: list[PointDeltas] = []
    for moves in batches:
        if stretch and (
            moves.first != stretch[-1].first + stretch[-1].rows
            or (moves.first + moves.rows - stretch[0].first) * dim > _MAX_PLACES
        ):
            yield _encode(stretch, dim)
            stretch = []
        stretch.append(moves)
    if stretch:
        yield _encode(stretch, dim)


def _encode(stretch: list[PointDeltas], dim: int) -> bytes:
    first = stretch[0].first
    places = np.concatenate([moves.places + (moves.first - first) * dim for moves in stretch])
    gaps = zlib.compress(np.diff(places, prepend=0).astype("<u4").tobytes(), 1)
    values = np.concatenate([moves.values for moves in stretch]).astype("<f8", copy=False)
    rows = sum(moves.rows for moves in stretch)
    return b"".join([_HEAD.pack(first, rows, len(gaps)), gaps, values.tobytes()])


def decode(record: bytes, dim: int) -> PointDeltas:
    """The inverse of `encode`, for one record. Raises ValueError for anything else."""
    try:
        first, rows, length = _HEAD.unpack_from(record)
        values = np.frombuffer(record, "<f8", offset=_HEAD.size + length)
        packed = record[_HEAD.size : _HEAD.size + length]
        gaps = np.frombuffer(zlib.decompressobj().decompress(packed, 4 * len(values) + 1), "<u4")
    except (struct.error, zlib.error) as error:
        raise ValueError(str(error)) from None
    places = np.cumsum(gaps, dtype=np.intp)
    if first < 0 or len(places) != len(values) or places.max(initial=0) >= rows * dim:
        raise ValueError("points have impossible sizes")
    return PointDeltas(first, rows, places, values)


def walk(chain: Iterable[PointDeltas], dim: int) -> Iterator[tuple[int, Floats]]:
    """The number and the point of each stored evaluation. The array is the same each time."""
    x = np.full(dim, np.nan)
    for first, rows, places, values in chain:
        ends, columns = np.searchsorted(places, dim * np.arange(rows + 1)).tolist(), places % dim
        for row in range(rows):
            x[columns[ends[row] : ends[row + 1]]] = values[ends[row] : ends[row + 1]]
            yield first + row, x
