"""Stored evaluations as bytes: a mark of each point, and the values that changed from row to row.

    rows, width, n_ineq or -1 (i32 each) | eps (f64) | length of the mask (i32)
    | mask of the changed values, zlib | marks (u32) | changed values (f64)
    | with terms: their number, length of the mask (i32 each) | mask, zlib | changed parts (u16)

Most constraints stay the same while one group moves, so leaving them out does the compressing.
The values that do change are close to random bits, and zlib would only cost time on them.
Terms are many, and probes change most of them a little, so each is compared in four parts.
"""

import struct
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ccopt._problem.arrays import Floats
from ccopt._problem.calls import CallResult

_HEAD = struct.Struct("<iiidi")
_TERMS_HEAD = struct.Struct("<ii")
_MAX_NUMBERS = 2**28


class StoredBlock(NamedTuple):
    """Consecutive evaluations."""

    marks: NDArray[np.uint32]
    outcome: CallResult


def mark(points: Floats) -> NDArray[np.uint32]:
    """A 32-bit hash of each row's bits; ten times as fast as a CRC, which matters at 3 us a row."""
    total = np.einsum("ij,j->i", points.view(np.uint64), _weights(points.shape[1]))
    return ((total >> np.uint64(32)) ^ total).astype(np.uint32)


def encode(block: StoredBlock) -> bytes:
    """The block as one record of the journal, without its terms."""
    raw, n_ineq, eps = block.outcome[:3]
    mask, values = _changes(raw, "<u8")
    head = _HEAD.pack(*raw.shape, -1 if n_ineq is None else n_ineq, eps, len(mask))
    return b"".join([head, mask, block.marks.astype("<u4").tobytes(), values])


def encode_terms(terms: Floats) -> bytes:
    """What follows `encode`'s bytes in the record of a block with terms."""
    mask, values = _changes(terms, "<u2")
    return b"".join([_TERMS_HEAD.pack(terms.shape[1], len(mask)), mask, values])


def count(record: bytes) -> int:
    """The number of evaluations in a record."""
    return int(_HEAD.unpack_from(record)[0])


def decode(record: bytes, with_terms: bool = False) -> StoredBlock:
    """The inverse of `encode`. Raises ValueError for anything else."""
    try:
        rows, width, n_ineq, eps, mask_length = _HEAD.unpack_from(record)
        if not -1 <= n_ineq < width:
            raise ValueError("impossible sizes")
        marks_at = _HEAD.size + mask_length
        marks = np.frombuffer(record, "<u4", rows, marks_at)
        mask, terms = record[_HEAD.size : marks_at], None
        raw, rest = _restored(mask, memoryview(record)[marks_at + 4 * rows :], (rows, width), "<u8")
        if rest and with_terms:
            n_terms, mask_length = _TERMS_HEAD.unpack_from(rest)
            mask, rest = bytes(rest[_TERMS_HEAD.size :][:mask_length]), rest[_TERMS_HEAD.size :]
            terms = _restored(mask, rest[mask_length:], (rows, n_terms), "<u2")[0]
    except (struct.error, zlib.error, IndexError) as error:
        raise ValueError(str(error)) from None
    return StoredBlock(marks, CallResult(raw, None if n_ineq < 0 else n_ineq, eps, terms=terms))


def _changes(table: Floats, part: str) -> tuple[bytes, bytes]:
    """Which parts of the numbers differ from those in the row before, and these parts."""
    parts = np.ascontiguousarray(table, "<f8").view(part)
    changed = np.ones(parts.shape, dtype=bool)
    np.not_equal(parts[1:], parts[:-1], out=changed[1:])
    return zlib.compress(np.packbits(changed).tobytes(), 1), parts[changed].tobytes()


def _restored(
    mask: bytes, data: memoryview, shape: tuple[int, int], part: str
) -> tuple[Floats, memoryview]:
    """The inverse of `_changes`, and the rest of `data`."""
    if not (shape[0] > 0 and 0 < shape[0] * shape[1] <= _MAX_NUMBERS):
        raise ValueError("impossible sizes")
    size = shape[0] * shape[1] * 8 // np.dtype(part).itemsize
    bits = np.frombuffer(zlib.decompressobj().decompress(mask, size // 8 + 1), np.uint8)
    changed = np.unpackbits(bits, count=size).view(bool)
    parts = np.frombuffer(data, part, np.count_nonzero(changed))
    source = np.zeros(size, dtype=np.int32)
    source[changed] = np.arange(len(parts))
    # Each part comes from the latest row that changed it.
    table = parts[np.maximum.accumulate(source.reshape(shape[0], -1), axis=0)]
    return table.view("<f8").astype(float, copy=False), data[parts.nbytes :]


def widen(scale: Floats, outcome: CallResult) -> Floats:
    """`scale`, raised to the largest finite size in each column of the outcome."""
    if outcome.n_ineq is None:
        return scale
    sizes = np.abs(outcome.raw)
    return np.maximum(scale, sizes.max(axis=0, initial=0, where=np.isfinite(sizes)))


@lru_cache(maxsize=1)
def _weights(dim: int) -> NDArray[np.uint64]:
    """Odd multipliers from the SplitMix64 mixer, which no release of NumPy can change."""
    z = np.arange(1, dim + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (z ^ (z >> np.uint64(31))) | np.uint64(1)
