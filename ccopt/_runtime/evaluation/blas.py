"""BLAS on one thread while a run computes.

Threaded BLAS rounds differently by the number of threads, so with more than one the result would
depend on n_jobs, and a checkpoint on the machine's cores.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from threadpoolctl import ThreadpoolController


class SerialBlas:
    """A block to enter any number of times. The setting is the process's, so runs in threads
    share it, and the last to leave puts it back."""

    _lock = threading.Lock()
    _inside: ClassVar[list["SerialBlas"]] = []
    _before: ClassVar[dict[str, tuple[Any, int]]] = {}

    def __init__(self) -> None:
        self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers

    def __enter__(self) -> None:
        with self._lock:
            self._inside.append(self)
            for library in self._libraries:
                self._before.setdefault(library.filepath, (library, library.num_threads))
                _set_threads(library, 1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside.remove(self)
            while self._before and not self._inside:
                _set_threads(*self._before.popitem()[1])

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """Step out of the block for a while."""
        self.__exit__()
        try:
            yield
        finally:
            self.__enter__()


def _set_threads(library: Any, n_threads: int) -> None:
    # Newer threadpoolctl gives OpenBLAS to the first thread that sets it, and ignores the others.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(n_threads)
    release(force=True)
