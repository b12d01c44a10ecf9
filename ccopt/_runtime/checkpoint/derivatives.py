"""The user's derivatives at one point, as bytes.

    mark of the point (u32) | length of the head (i32) | head, JSON | the arrays that it describes

The head has an entry for each argument that gave derivatives: a text that says why they cannot be
used, or `[type, rows, columns, entries]`. With `entries` null the matrix follows in full, and else
as the row starts (i64), columns (i32) and values of a CSR matrix. A head of null marks derivatives
for which the file had no room.
"""

import json
import struct

import numpy as np

from ccopt._problem.arrays import Floats
from ccopt._problem.returns import JacobianBlocks
from ccopt._runtime.checkpoint.blocks import mark

_HEAD = struct.Struct("<Ii")
_TYPES = "<f4", "<f8"


def encode(x: Floats, blocks: JacobianBlocks | None) -> bytes:
    """One record, without its letter."""
    head: dict[str, object] = {}
    arrays = []
    for name, block in (blocks or {}).items():
        if isinstance(block, str):
            head[name] = block
            continue
        kind, is_sparse = _TYPES[block.dtype != np.float32], hasattr(block, "indptr")
        head[name] = [kind, *block.shape, len(block.data) if is_sparse else None]
        if is_sparse:
            arrays += [block.indptr.astype("<i8"), block.indices.astype("<i4")]
        arrays.append((block.data if is_sparse else block).astype(kind))
    text = json.dumps(None if blocks is None else head).encode()
    start = _HEAD.pack(int(mark(x[None])[0]), len(text))
    return b"".join([start, text, *(array.tobytes() for array in arrays)])


def decode(record: bytes, x: Floats) -> JacobianBlocks | None:
    """The inverse of `encode`; None if the record is of another point, or holds nothing."""
    from scipy import sparse  # SciPy is slow to import

    marked, length = _HEAD.unpack_from(record)
    at = _HEAD.size + length
    if marked != mark(x[None])[0] or (head := json.loads(record[_HEAD.size : at])) is None:
        return None

    def take(kind: str, count: int) -> np.ndarray:
        nonlocal at
        array = np.frombuffer(record, kind, count, at).copy()
        at += array.nbytes
        return array

    blocks: JacobianBlocks = {}
    for name, entry in head.items():
        if isinstance(entry, str):
            blocks[name] = entry
            continue
        kind, rows, columns, entries = entry
        if kind not in _TYPES or columns != len(x):
            raise ValueError("derivatives have an impossible form")
        if entries is None:
            blocks[name] = take(kind, rows * columns).reshape(rows, columns)
        else:
            starts, indices = take("<i8", rows + 1), take("<i4", entries)
            blocks[name] = sparse.csr_array((take(kind, entries), indices, starts), (rows, columns))
            blocks[name].check_format()
    return blocks
