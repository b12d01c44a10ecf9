"""What `minimize` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ccopt._api.explain.findings import Findings
from ccopt._api.explain.summary import groups_in_words, summary
from ccopt._files.storage import (
    PathLike,
    check_version,
    json_number,
    parse_json,
    read_text,
    write_json,
)
from ccopt._plugins.decomposition import from_dict
from ccopt._problem.arrays import Floats
from ccopt._problem.checks import whole_number
from ccopt._problem.errors import InputError
from ccopt._runtime.evaluation.trace import as_entries, from_entries

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 3


@dataclass(repr=False, eq=False)
class Result(Findings):
    """The best point ever evaluated, by the feasibility rules, and how the run went.

    Attributes:
        x, fun: The point, in the shape of the bounds, and its objective value. `fun` is NaN only if
            no point gave values. Under noise, it and `g` and `h` are means of fresh repeats.
        violation, feasible: Its violation sum, and whether that is zero.
        n_evals: Evaluations spent, in all stages.
        message: Why the run stopped, and what else the user should know.
        decomposition: The groups that the search used.
        history: Dicts of `n_evals`, `fun` and `violation` of the best point so far.
        n_failed: Evaluations that gave NaN or no values.
        interrupted: True if Ctrl-C or SIGTERM ended the run.
        seed: The seed that repeats the run, also when none was given.
        g, h: The inequalities and equalities at `x`, flat, in the order given.
        multipliers: `y` and then `z` of the Lagrangian `f + y'g + z'h`; None if they are not known.
        converged: Whether a test for a local optimum held at `x`.
        success: Whether the run converged or reached its target.
        names, constraint_names: Those of the variables and of `g` and `h`; None if none was given.
        bounds: The lower and the upper ones, each in the shape of `x`.
        tolerances: `ineq_tol` or `eq_tol` of each entry of `g` and `h`.
        trace: One dict for each turn, in order: its `move`, the `n_evals` spent in it, and `fun`
            and `violation` of the best point after it. Their `n_evals` add up to the result's.
        njev: The points at which the user's derivatives were computed.
        maximize: Whether the largest value was sought. All values have the objective's own sign.

    A file of format 1 has none of these from `g` on: they are None, False or empty. One of format 2
    has an empty `trace`.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A result that an earlier version pickled has no trace."""
        vars(self).update({"trace": [], "advice": None} | state)

    @property
    def nfev(self) -> int:
        """`n_evals`, by SciPy's name."""
        return self.n_evals

    def summary(self, max_rows: int = 20) -> str:
        """A text: how the run ended, what its moves gained, which constraints and bounds bind.

        Each table and list has at most `max_rows` entries.
        """
        return summary(self, whole_number("max_rows", max_rows))

    def plot(self) -> "Figure":
        """A figure of the run's history, constraints, variables and moves, made with pyplot."""
        from ccopt._api.explain.plot import plot  # matplotlib takes half a second to import

        return plot(self)

    def __repr__(self) -> str:
        shape = f", of shape {np.shape(self.x)}" if np.ndim(self.x) > 1 else ""
        rows = {
            "message": self.message,
            "feasible": self.feasible,
            "converged": self.converged,
            "fun": self.fun,
            "violation": self.violation,
            "x": np.array2string(np.ravel(self.x), threshold=6, max_line_width=200) + shape,
            "n_evals": self.n_evals,
            "groups": groups_in_words(self),
        }
        return "\n".join(f"{name:>10}: {value}" for name, value in rows.items())

    def to_dict(self) -> dict[str, Any]:
        """Plain values that strict JSON can hold: NaN and infinities become strings."""
        return {
            "format_version": FORMAT_VERSION,
            "fun": json_number(self.fun),
            "violation": json_number(self.violation),
            "feasible": bool(self.feasible),
            "converged": bool(self.converged),
            "success": bool(self.success),
            "n_evals": int(self.n_evals),
            "n_failed": int(self.n_failed),
            "njev": int(self.njev),
            "maximize": bool(self.maximize),
            "interrupted": bool(self.interrupted),
            "seed": self.seed,
            "message": self.message,
            "shape": list(np.shape(self.x)),
            "x": np.ravel(self.x).tolist(),
            "names": self.names,
            "bounds": None if self.bounds is None else [_stored_once(side) for side in self.bounds],
            "g": _stored(self.g),
            "h": _stored(self.h),
            "multipliers": _stored(self.multipliers),
            "constraint_names": self.constraint_names,
            "tolerances": _stored_once(self.tolerances),
            "decomposition": self.decomposition.to_dict(),
            "history": [_history_entry(entry, json_number) for entry in self.history],
            "trace": [
                {"move": entry["move"], **_history_entry(entry, json_number)}
                for entry in self.trace
            ],
        }

    def save(self, path: PathLike) -> None:
        """Write the result as JSON."""
        write_json(path, self.to_dict())

    @staticmethod
    def load(path: PathLike) -> "Result":
        """Read what `save` wrote, or the `result.json` of a full run on the command line."""
        data = parse_json(read_text(path), path)
        check_version(data, FORMAT_VERSION, str(path))
        found = from_dict(data.get("decomposition"), str(path))
        try:
            x = np.array([float(value) for value in data["x"]]).reshape(data.get("shape", -1))
            g, h = (_read(data.get(key)) for key in ("g", "h"))
            count = 0 if g is None or h is None else len(g) + len(h)
            bounds: Any = data.get("bounds")
            if bounds is not None:
                lower, upper = (np.reshape(_read(side, x.size), x.shape) for side in bounds)
                bounds = lower, upper
            return Result(
                x=x,
                fun=float(data["fun"]),
                violation=float(data["violation"]),
                feasible=bool(data["feasible"]),
                n_evals=int(data["n_evals"]),
                message=str(data.get("message", "")),
                decomposition=found,
                history=[_history_entry(entry, float) for entry in data.get("history", [])],
                n_failed=int(data.get("n_failed", 0)),
                interrupted=bool(data.get("interrupted")),
                seed=None if data.get("seed") is None else int(data["seed"]),
                g=g,
                h=h,
                multipliers=_read(data.get("multipliers"), count),
                converged=bool(data.get("converged")),
                success=bool(data.get("success")),
                names=_read_names(data.get("names"), x.size),
                constraint_names=_read_names(data.get("constraint_names"), count),
                bounds=bounds,
                tolerances=_read(data.get("tolerances"), count),
                trace=as_entries(from_entries(_of_size(data.get("trace", []), None))),
                njev=int(data.get("njev", 0)),
                maximize=bool(data.get("maximize")),
            )
        except KeyError as error:
            raise InputError(f"{path} is not the result of a full run: it lacks {error}") from None
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"{path} is not the result of a full run: {error}") from None


def _stored(values: Floats | None) -> list[Any] | None:
    return None if values is None else [json_number(value) for value in np.ravel(values).tolist()]


def _stored_once(values: Floats | None) -> Any:
    """One number stands for all, if they are equal."""
    if values is not None and len(distinct := np.unique(values)) == 1:
        return json_number(distinct[0])
    return _stored(values)


def _read(stored: Any, size: int | None = None) -> Any:
    if stored is None:
        return None
    if size is not None and not isinstance(stored, list):
        return np.full(size, float(stored))
    return np.array([float(value) for value in _of_size(stored, size)])


def _read_names(stored: Any, size: int) -> list[str] | None:
    return None if stored is None else [str(name) for name in _of_size(stored, size)]


def _of_size(stored: Any, size: int | None) -> list[Any]:
    if not isinstance(stored, list) or size not in (None, len(stored)):
        raise ValueError(f"expected a list of {size or 'any number of'} entries: {stored!r:.60}")
    return stored


def _history_entry(entry: dict[str, Any], number: Any) -> dict[str, Any]:
    values = {name: number(entry[name]) for name in ("fun", "violation")}
    return {"n_evals": int(entry["n_evals"]), **values}
