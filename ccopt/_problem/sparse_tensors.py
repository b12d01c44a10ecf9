"""The sparse arrays of PyTorch and JAX as SciPy's, without making them dense."""

from typing import Any

import numpy as np


def as_scipy(given: Any) -> Any:
    """A sparse tensor as a COO array of its shape. Anything else stays as it is."""
    if str(getattr(given, "layout", "")).startswith("torch.sparse"):
        tensor = given.detach().cpu().to_sparse_coo().coalesce()
        return _coo(tensor.values().numpy()[None], tensor.indices().numpy().T[None], given.shape, 0)
    if hasattr(given, "to_bcoo"):  # JAX's BCSR
        given = given.to_bcoo()
    if hasattr(given, "n_batch"):  # JAX's BCOO
        batches = given.shape[: given.n_batch]
        data, indices = (
            np.broadcast_to(part, batches + part.shape[len(batches) :]).reshape(
                int(np.prod(batches)), *part.shape[len(batches) :]
            )
            for part in (np.asarray(given.data), np.asarray(given.indices))
        )
        return _coo(data, indices, given.shape, given.n_batch)
    return given


def _coo(data: Any, indices: Any, shape: tuple[int, ...], n_batch: int) -> Any:
    """Both libraries store a dense block for each index, and JAX a list of those for each batch.

    Args:
        data: Of shape (batches, entries, *block).
        indices: Of shape (batches, entries, sparse axes). JAX pads with indices out of range.
        n_batch: How many leading axes of `shape` the batches stand for.
    """
    from scipy import sparse

    shape, n_sparse = tuple(shape), indices.shape[2]
    is_stored = (indices < shape[n_batch : n_batch + n_sparse]).all(axis=2)
    batch, entry, *within = np.nonzero(data)
    batch, entry, *within = (each[is_stored[batch, entry]] for each in (batch, entry, *within))
    leading = np.unravel_index(batch, shape[:n_batch]) if n_batch else ()
    coordinates = (*leading, *indices[batch, entry].T, *within)
    return sparse.coo_array((data[(batch, entry, *within)], coordinates), shape=shape)
