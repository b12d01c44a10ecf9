"""What the user's functions return, as arrays: numbers from any library, and Jacobians."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ccopt._problem.errors import InputError
from ccopt._problem.names import by_name, is_dictionary
from ccopt._problem.partition import some
from ccopt._problem.sparse_tensors import as_scipy

# A Jacobian with a row for each value and a column for each variable: an array, or a CSR matrix.
# A text in its place says why there is none.
JacobianBlock: TypeAlias = Any
# The Jacobians at one point, each under the name of the argument that gave it.
JacobianBlocks: TypeAlias = dict[str, JacobianBlock]
# Under this name stands a text, if the gradient may really be the constraints.
DOUBT = "doubt"


class WrongReturn(InputError):
    """A function returned something unusable: a mistake in the model, not a failed point."""


class NoReturn(WrongReturn):
    """A function returned None, which under `on_error="skip"` is a failed point."""


def plain(returned: Any) -> Any:
    """A PyTorch tensor, which may be sparse, on a GPU or part of a graph, as a NumPy array."""
    if hasattr(returned, "detach") and hasattr(returned, "cpu"):
        return returned.detach().cpu().to_dense().numpy()
    return returned


def as_block(name: str, returned: Any, n_rows: int, shape: tuple[int, ...]) -> JacobianBlock:
    """A copy of the Jacobian of `n_rows` values at a point of this shape, in its own precision."""
    dim = math.prod(shape)
    if is_dictionary(returned):
        return _stacked(name, [part for _, part in by_name(returned)], n_rows, shape)
    returned = _with_scipy_parts(returned)
    if is_sparse := hasattr(returned, "tocsr"):
        block = returned.tocoo() if hasattr(returned, "keys") else returned
    elif isinstance(returned, list | tuple) and any(hasattr(part, "tocsr") for part in returned):
        return _stacked(name, list(returned), n_rows, shape)
    else:
        block = _array(name, returned)
    by_variables = block.shape[-1:] == (dim,) or block.shape[-len(shape) :] == shape
    if math.prod(block.shape) != n_rows * dim or not (by_variables or 1 in (n_rows, dim)):
        wanted = f"({n_rows}, {dim}), a row for each value" if n_rows != 1 else str(shape)
        hint = "; transpose it" * (block.shape == (dim, n_rows))
        raise WrongReturn(f"{name} must return shape {wanted}, got shape {block.shape}{hint}")
    if not is_sparse:
        return block.reshape(n_rows, dim)
    from scipy import sparse

    return sparse.csr_array(block.reshape(n_rows, dim), copy=True)


def of_each_point(name: str, returned: Any, n_points: int) -> list[Any]:
    """The Jacobians that a vectorized function returned along a first axis, or in a list."""
    if is_dictionary(returned):
        parts = {key: of_each_point(name, part, n_points) for key, part in by_name(returned)}
        return [{key: part[i] for key, part in parts.items()} for i in range(n_points)]
    if hasattr(returned := as_scipy(returned), "tocsr"):
        if n_points == 1:
            return [returned]
        if returned.shape[0] == n_points:
            rows = returned.reshape(n_points, -1).tocsr()
            return [rows[[i]].reshape(returned.shape[1:]) for i in range(n_points)]
    if not isinstance(returned, list | tuple):
        returned = _array(name, returned)
    if getattr(returned, "ndim", 1) == 0 or len(returned) != n_points:
        raise WrongReturn(
            f"{name} is vectorized, so it must return one Jacobian for each of the {n_points} "
            f"points along its first axis, got {returned!r:.60}"
        )
    return list(returned)


def in_order(name: str, returned: Any, keys: Sequence[str | None]) -> Any:
    """A dictionary of derivatives in the order of `keys`, if all the values have one."""
    if not is_dictionary(returned) or not keys or None in keys:
        return returned
    if (parts := dict(by_name(returned))).keys() != set(keys):
        raise WrongReturn(f"{name} must return the keys {some(keys)}")
    return {key: parts[str(key)] for key in keys}


def n_entries(block: JacobianBlock) -> int:
    """How many numbers it stores."""
    return 0 if isinstance(block, str) else int(block.size)


def _with_scipy_parts(returned: Any) -> Any:
    if isinstance(returned, list | tuple):
        return [part if type(part) is float else as_scipy(part) for part in returned]
    return as_scipy(returned)


def _array(name: str, returned: Any) -> Any:
    if hasattr(returned, "todense"):  # a sparse array of another kind
        returned = returned.todense()
    if isinstance(returned, list | tuple):
        returned = [plain(part) for part in returned]
    try:
        values = np.array(plain(returned))
    except ValueError:
        raise WrongReturn(f"{name} returned parts of different shapes") from None
    if values.dtype.kind not in "fiub":
        raise WrongReturn(f"{name} must return real numbers, got {returned!r:.80}")
    return values if values.dtype.kind == "f" else values.astype(float)


def _stacked(name: str, parts: list[Any], n_rows: int, shape: tuple[int, ...]) -> JacobianBlock:
    from scipy import sparse

    parts = [
        part if hasattr(part, "tocsr") else _array(name, part) for part in _with_scipy_parts(parts)
    ]
    dim = math.prod(shape)
    blocks = [as_block(name, part, max(1, math.prod(part.shape) // dim), shape) for part in parts]
    rows = [sparse.csr_array((0, dim), dtype=np.float32), *map(sparse.csr_array, blocks)]
    return as_block(name, sparse.vstack(rows), n_rows, shape)
