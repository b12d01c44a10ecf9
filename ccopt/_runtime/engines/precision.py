"""The floating-point types that the caller has chosen in JAX and PyTorch, for its workers."""

import sys
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib import import_module
from typing import NamedTuple, Self

_TORCH_DEFAULT = "float32"


class FloatSettings(NamedTuple):
    """`jax_enable_x64` and the name of PyTorch's default type, or None without that library."""

    jax_x64: bool | None
    torch_type: str | None

    @classmethod
    def current(cls) -> Self:
        """That of this thread."""
        jax, torch = sys.modules.get("jax"), sys.modules.get("torch")
        return cls(
            None if jax is None else bool(jax.config.jax_enable_x64),
            None if torch is None else str(torch.get_default_dtype()).removeprefix("torch."),
        )

    def set_for_process(self) -> None:
        """A library is imported only to change its default. A worker that lacks it needs none."""
        if self.jax_x64 or (self.jax_x64 is not None and "jax" in sys.modules):
            with suppress(ImportError):
                import_module("jax").config.update("jax_enable_x64", self.jax_x64)
        if self.torch_type and (self.torch_type != _TORCH_DEFAULT or "torch" in sys.modules):
            with suppress(ImportError):
                torch = import_module("torch")
                torch.set_default_dtype(getattr(torch, self.torch_type))

    def in_thread(self) -> AbstractContextManager[object]:
        """A block for another thread, to which the caller's `with jax.enable_x64()` is unknown."""
        if self.jax_x64 in (None, self.current().jax_x64):
            return nullcontext()
        jax = sys.modules["jax"]
        home = jax if hasattr(jax, "enable_x64") else import_module("jax.experimental")
        block: AbstractContextManager[object] = home.enable_x64(self.jax_x64)
        return block
