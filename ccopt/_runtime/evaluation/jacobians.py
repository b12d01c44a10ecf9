"""The user's derivatives: the one caller of their functions, and one matrix of all they give."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ccopt._problem.arrays import Floats, Indices, Mask
from ccopt._problem.calls import EPS
from ccopt._problem.errors import Stopped
from ccopt._problem.names import printable
from ccopt._problem.partition import some
from ccopt._problem.problem import Problem
from ccopt._problem.returns import (
    DOUBT,
    JacobianBlock,
    JacobianBlocks,
    WrongReturn,
    as_block,
    in_order,
    of_each_point,
)
from ccopt._problem.values import Values
from ccopt._runtime.domain.cheap_jacobian import CHEAP_PRECISION, cheap_jacobian
from ccopt._runtime.evaluation.control import Control
from ccopt._runtime.evaluation.failures import Failures
from ccopt._runtime.evaluation.ledger import Ledger
from ccopt._runtime.evaluation.store import Store
from ccopt._runtime.stopping.alarm import spared


class _JacobianSource(NamedTuple):
    """One argument that gives derivatives, and the rows of `Values.outputs` that it fills.

    Attributes:
        function: None if the derivatives come beside the values.
        size: The rows that it returns, of which `picked[k]` times `signs[k]` is `outputs[k]`.
        optional: Whether it is dropped with a warning if it cannot be used.
        keys: The names of its values, in their order.
    """

    name: str
    function: Callable[..., Any] | None
    args: tuple[Any, ...]
    size: int
    outputs: Indices
    picked: Indices
    signs: Floats
    optional: bool
    vectorized: bool = False
    keys: tuple[str | None, ...] = ()


class Jacobians:
    """Gives the derivatives at points that were evaluated. They are called for in this process.

    Beside any others, a cheap `keep_feasible` constraint that has none gets them from differences.

    Attributes:
        eps: Their relative precision.
        checked: Whether they have been compared with differences of the values.
    """

    def __init__(
        self,
        problem: Problem,
        ledger: Ledger,
        failures: Failures,
        control: Control,
        store: Store | None,
    ) -> None:
        self._problem, self._ledger, self._store = problem, ledger, store
        self._failures, self._control = failures, control
        self._sources: list[_JacobianSource] | None = None
        self._dropped: set[int] = set()
        self._last: tuple[bytes, JacobianBlocks] = b"", {}
        self._doubt: str | None = None
        self.eps, self.checked = EPS, False

    @property
    def stated(self) -> bool:
        """Whether the problem has any."""
        p = self._problem
        functions = p.jac, p.ineq_jac, p.eq_jac, *(each.jacobian for each in p.constraints)
        return any(function is not None for function in functions)

    @property
    def rows(self) -> Mask:
        """The outputs that have derivatives which are trusted. It needs a point with values."""
        layout = self._ledger.layout
        rows = np.zeros(max(layout.n_terms, 1) + layout.width - 1, dtype=bool)
        for source in self._all_sources():
            rows[source.outputs] = True
        rows[list(self._dropped)] = False
        return rows

    def cover(self, linear: Indices) -> bool:
        """Whether every output has them, but for these columns of `Values.raw`."""
        rows = self.rows
        rows[linear - self._ledger.layout.width] = True
        return bool(rows.all())

    def lacks(self, values: Values) -> bool:
        """Whether these values have lost the derivatives that came with them, as stored ones do."""
        is_paired = any(source.function is None for source in self._all_sources())
        return is_paired and not (values.derivatives and values.derivatives[0])

    def at(self, x: Floats, values: Values) -> tuple[Any, Mask]:
        """A CSR matrix of outputs by variables, and the rows that it holds.

        It holds no row with a derivative that is not finite, and nothing for integer variables.
        """
        from scipy import sparse  # SciPy is slow to import

        blocks = self._called(x) | (values.derivatives[0] if values.derivatives else {})
        self._doubt = blocks.get(DOUBT)
        held = np.zeros(len(self.rows), dtype=bool)
        cells = [(np.empty(0), np.empty(0, dtype=int), np.empty(0, dtype=int))]
        for source in self._all_sources():
            if isinstance(block := blocks.get(source.name), str):
                self.drop(source.outputs, f"cannot be used ({block})")
            elif block is not None:
                if block.dtype.kind == "f":
                    self.eps = max(self.eps, float(np.finfo(block.dtype).eps))
                part = sparse.coo_array(block[source.picked], dtype=float)
                cells.append(
                    (part.data * source.signs[part.row], source.outputs[part.row], part.col)
                )
                held[source.outputs] = True
        data, row, column = map(np.concatenate, zip(*cells, strict=True))
        moves = (~self._problem.integrality & (self._problem.lower < self._problem.upper))[column]
        held &= self.rows
        held[row[moves & ~np.isfinite(data)]] = False
        kept = moves & held[row] & (data != 0)
        return sparse.csr_array((data[kept], (row[kept], column[kept])), (len(held), len(x))), held

    def gradient(self, x: Floats, values: Values) -> Floats | None:
        """That of the objective or the sum of its terms, if given. It is far quicker than `at`."""
        blocks = self._called(x) | (values.derivatives[0] if values.derivatives else {})
        if isinstance(block := blocks.get("jac"), str | None):
            return None
        gradient = np.asarray(block.sum(axis=0), dtype=float)
        return -gradient if self._problem.maximize else gradient

    def refute(self, outputs: Indices) -> None:
        """Drop wrong derivatives, or end the run if they show that the constraints were misread."""
        if self._doubt and (outputs < max(self._ledger.layout.n_terms, 1)).any():
            wrong = WrongReturn(f"the gradient does not fit the objective: {self._doubt}")
            self._failures.handle(wrong, np.empty((1, 0)), self._control)
            raise self._failures.fatal or wrong
        self.drop(outputs, "disagree with differences of the values")

    def drop(self, outputs: Indices, fault: str) -> None:
        """Go on without these outputs' derivatives, and say why."""
        if not (new := [i for i in outputs.tolist() if i not in self._dropped]):
            return
        self._dropped.update(new)
        layout = self._ledger.layout
        names = [f"term {i} of the objective" for i in range(layout.n_terms)] or ["the objective"]
        names += map(printable, layout.names())
        sources = [each.name for each in self._all_sources() if np.isin(each.outputs, new).any()]
        warnings.warn(
            f"the derivatives of {some([names[i] for i in new])} from {some(sources)} {fault}; "
            "the run goes on with finite differences in their place",
            stacklevel=1,
        )

    @spared
    def _called(self, x: Floats) -> JacobianBlocks:
        trusted = self.rows
        sources = [s for s in self._all_sources() if s.function and trusted[s.outputs].any()]
        if not sources:
            return {}
        if self._last[0] != x.tobytes():
            blocks = self._store.recall_derivatives(x) if self._store else None
            if blocks is None:
                if self._control.interrupted:
                    raise Stopped(self._control.reason)
                shaped = self._problem.catalogue.values(x).reshape(self._problem.shape)
                found = {source.name: self._call(source, shaped) for source in sources}
                blocks = {name: block for name, block in found.items() if block is not None}
                if self._store is not None:
                    self._store.store_derivatives(x, blocks)
            self._ledger.n_derivatives += 1
            self._last = x.tobytes(), blocks
        return self._last[1]

    def _call(self, source: _JacobianSource, x: Floats) -> JacobianBlock | None:
        assert source.function is not None
        try:
            returned = source.function((x[None] if source.vectorized else x).copy(), *source.args)
            if source.vectorized:
                returned = of_each_point(source.name, returned, 1)[0]
            returned = in_order(source.name, returned, source.keys)
            return as_block(source.name, returned, source.size, x.shape)
        except Exception as error:
            if source.optional:
                return str(error) if isinstance(error, WrongReturn) else f"it raised {error!r:.200}"
            self._failures.handle(error, x[None], self._control)
        if self._failures.fatal is not None:
            raise self._failures.fatal
        return None

    def _all_sources(self) -> list[_JacobianSource]:
        if self._sources is None and self._ledger.layout.known:
            self._sources = self._find_sources()
        return self._sources or []

    def _find_sources(self) -> list[_JacobianSource]:
        """SciPy's constraints come last among the inequalities, and among the equalities."""
        problem, layout, sources = self._problem, self._ledger.layout, []
        k = max(layout.n_terms, 1)
        end_g, end_h = k + layout.n_ineq, k + layout.width - 1
        sizes = [int(np.prod(part.shape)) for part in layout.parts if part.kind == "range"]
        for each, size in reversed(list(zip(problem.constraints, sizes, strict=False))):
            above, below, equal = map(np.flatnonzero, each.sides(size))
            g = np.arange(end_g - len(above) - len(below), end_g)
            h = np.arange(end_h - len(equal), end_h)
            end_g, end_h = end_g - len(g), end_h - len(h)
            jacobian = each.jacobian
            if jacobian is None and each.kept is not None and each.function is not None:
                jacobian = partial(cheap_jacobian, problem, each.function)
                self.eps = max(self.eps, CHEAP_PRECISION)
            if jacobian is not None:
                picked = np.r_[above, below, equal]
                signs = np.where(np.arange(len(picked)) < len(above), -1.0, 1.0)
                rows: tuple[int, Indices, Indices, Floats] = size, np.r_[g, h], picked, signs
                name = f"the jac of {each.name}"
                sources.append(_JacobianSource(name, jacobian, each.args, *rows, optional=True))
        for name, kind, outputs in (
            ("eq_jac", "h", np.arange(k + layout.n_ineq, end_h)),
            ("ineq_jac", "g", np.arange(k, end_g)),
            ("jac", "f", np.arange(k)),
        ):
            if (given := getattr(problem, name)) is not None and (n := len(outputs)):
                signs = np.full(n, -1.0 if name == "jac" and problem.maximize else 1.0)
                rows = n, outputs, np.arange(n), signs
                optional = name == "jac" and problem.jac_is_optional
                keys = tuple(part.name for part in layout.parts if part.kind == kind) or (None,)
                function, form = None if given is True else given, (problem.vectorized, keys)
                sources.append(
                    _JacobianSource(name, function, problem.args, *rows, optional, *form)
                )
        return sources[::-1]
